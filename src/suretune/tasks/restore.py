"""Restoring pictures, with defaults that need no thought."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, rms
from suretune.errors import InputError
from suretune.extras import require
from suretune.noise import Gaussian, Poisson, PoissonGaussian
from suretune.operators import Convolution
from suretune.penalties import TV, Hessian
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.tasks.containers import labelled_like, lazy_array
from suretune.tasks.doubts import announced
from suretune.tasks.gaps import with_gaps
from suretune.tasks.layout import channels_first, with_channels
from suretune.tasks.params import Params
from suretune.tasks.pictures.fitting import restore
from suretune.tasks.pictures.scene import examine
from suretune.threads import capped


@capped
def denoise(
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    noise: Gaussian | Poisson | PoissonGaussian | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    saturation: ArrayLike | str | None = "auto",
    params: Params | None = None,
    tile: int | Sequence[int] | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Remove noise from a signal, a picture or a volume.

    By default the estimate is a blend of total variation, cosine shrinkage in sliding windows and
    non-local means, with the weight and the shares that make the estimated error least.

    Parameters
    ----------
    y : array
        The data, of any real dtype. They are not rescaled. NaN and masked entries are missing.
        A Dask or Zarr array gives a lazy estimate, and an xarray keeps its coordinates.
    sigma : float or array, optional
        The standard deviation of the noise, in the units of `y`: one number, or one for each
        value. By default it is estimated, for each channel.
    noise : str or model, optional
        "poisson" for counts; "poisson-gaussian" for a camera, whose gain and offset are estimated;
        "correlated", whose spectrum is estimated; "impulsive", which treats outliers as missing.
        `st.noise.PoissonGaussian` and `st.noise.Gaussian` take what you know.
    penalty : Penalty, optional
        Use this penalty alone, with no blend. `TV()` is the fastest route.
    channel_axis : int, optional
        The axis of `y` that holds colours.
    spacing : tuple of float, optional
        The size of a voxel along each axis but the channels'.
    saturation : "auto", float, (low, high) or None
        Values at or past these limits are censored: the truth may lie beyond. "auto" finds limits
        where values pile up, unless there is a `penalty`.
    params : Result or dict, optional
        An earlier result, or its JSON record. Its weights and blend are used, with no search.
    tile : int or tuple of int, optional
        For a lazy `y`: the lengths of a tile without its halo. By default it takes about 100 MB.
    seed, progress, callback
        As in `tune`.
    workers : int, optional
        As in `solve`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth = np.kron([[0, 100], [100, 0]], np.ones((32, 32)))
    >>> result = st.denoise(truth + np.random.default_rng(0).normal(0, 20, truth.shape))
    >>> bool(np.std(result.estimate - truth) < 5)
    True
    """
    terms, saturation = _chosen(penalty, TV, spacing, saturation)
    if (lazy := _lazy(y, tile)) is not None:
        shared = (sigma, noise, channel_axis, saturation, params, tile, seed, progress, callback)
        return announced(labelled_like(y, _in_tiles(lazy, terms, penalty is None, *shared)))
    scene = examine(
        y,
        sigma=sigma,
        noise=noise,
        channel_axis=channel_axis,
        saturation=saturation,
        seed=seed,
        thorough=penalty is None,
    )
    result = restore(scene, terms, penalty is None, params, seed, progress, callback)
    return announced(labelled_like(y, result))


@capped
def deblur(
    y: ArrayLike,
    psf: ArrayLike,
    *,
    boundary: str = "unknown",
    sigma: ArrayLike | None = None,
    noise: Gaussian | Poisson | PoissonGaussian | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    saturation: ArrayLike | str | None = "auto",
    params: Params | None = None,
    tile: int | Sequence[int] | None = None,
    risk: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Undo a known blur in noisy data: y = `scipy.ndimage.convolve(x, psf)` + noise.

    Parameters
    ----------
    y, sigma, noise, penalty, channel_axis, spacing, saturation, params, tile
        As in `denoise`.
    seed, progress, callback
        As in `tune`.
    psf : array
        The point-spread function, with no channel axis. It is used as given, so it should sum
        to 1. Its centre is entry `length // 2` of each axis.
    boundary : {"unknown", "periodic", "reflect"}
        What lies past the edge. By default the scene goes on unseen, as in a photograph.
    risk : {"auto", "prediction", "projection"}
        As in `assess`. No risk estimate can see the error at frequencies that the blur erased.
    workers : int, optional
        As in `solve`.

    Examples
    --------
    >>> import numpy as np, scipy.ndimage, suretune as st
    >>> truth, psf = np.kron([[0, 100], [100, 0]], np.ones((32, 32))), np.ones((5, 5)) / 25
    >>> y = scipy.ndimage.convolve(truth, psf) + np.random.default_rng(0).normal(size=truth.shape)
    >>> bool(np.std(st.deblur(y, psf).estimate - truth) < np.std(y - truth) / 4)
    True
    """
    terms, saturation = _chosen(penalty, TV, spacing, saturation)
    if (lazy := _lazy(y, tile)) is not None:
        checks.choice(boundary, "for a lazy y, boundary", ["unknown"])
        kernel = checks.real_array(psf, "psf").astype(np.float64)
        doubts = _psf_doubts(kernel)
        shared = (sigma, noise, channel_axis, saturation, params, tile, seed, progress, callback)
        result = _in_tiles(lazy, terms, penalty is None, *shared, kernel, risk)
        return announced(labelled_like(y, result), *doubts)

    picture = channels_first(with_gaps(y, None, channel_axis)[0], channel_axis)
    blur = Convolution(psf, picture.shape[1:], boundary=boundary)
    doubts = _psf_doubts(blur.psf)
    if boundary == "periodic" and _has_seam(picture, blur.psf):
        doubts.append("opposite edges of y do not match, so it will ring; use boundary='unknown'")
    scene = examine(
        y,
        blur=blur,
        sigma=sigma,
        noise=noise,
        channel_axis=channel_axis,
        saturation=saturation,
        seed=seed,
        thorough=penalty is None,
    )
    result = restore(scene, terms, penalty is None, params, seed, progress, callback, risk)
    frame = with_channels(blur.frame, slice(None), channel_axis)
    result = replace(result, estimate=result.estimate[frame].copy())
    return announced(labelled_like(y, result), *doubts)


@capped
def inpaint(
    y: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    noise: Gaussian | Poisson | PoissonGaussian | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    saturation: ArrayLike | str | None = "auto",
    params: Params | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Fill the missing pixels of a picture, volume or signal, and denoise the others.

    The reported error is that of the observed pixels. No risk estimate sees into the holes.

    Parameters
    ----------
    y : array
        NaN, and the masked entries of a masked array, are missing.
    mask : array of bool, optional
        True where `y` is missing. It has the shape of `y`, or of one channel.
    penalty : Penalty, optional
        Use this penalty alone. By default `Hessian()` fills smoothly, and cosine shrinkage then
        carries edges and texture into the gaps.
    sigma, noise, channel_axis, spacing, saturation, params, seed, progress, callback
        As in `denoise`.
    workers : int, optional
        As in `solve`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth, random = np.kron([[0, 100], [100, 0]], np.ones((16, 16))), np.random.default_rng(0)
    >>> y = truth + random.normal(0, 5, truth.shape)
    >>> result = st.inpaint(y, random.random(y.shape) < 0.3, sigma=5)
    >>> bool(np.median(np.abs(result.estimate - truth)) < 2)
    True
    """
    terms, saturation = _chosen(penalty, Hessian, spacing, saturation)
    scene = examine(
        y,
        mask=mask,
        sigma=sigma,
        noise=noise,
        channel_axis=channel_axis,
        saturation=saturation,
        seed=seed,
        thorough=penalty is None,
    )
    result = restore(scene, terms, penalty is None, params, seed, progress, callback)
    whole = scene.data.seen is None
    return announced(result, *["nothing in y is missing, so it was only denoised"] * whole)


def _chosen(
    penalty: Penalty | Sum | None,
    usual: type[TV | Hessian],
    spacing: Sequence[float] | None,
    saturation: Any,
) -> tuple[Penalty | Sum, Any]:
    """The penalty, and the saturation. A penalty of the user's own takes the data as they are."""
    if penalty is None:
        return usual(spacing=spacing), saturation
    if spacing is not None:
        raise InputError("with a penalty of your own, give it the spacing: TV(spacing=...)")
    return penalty, None if isinstance(saturation, str) and saturation == "auto" else saturation


def _lazy(y: Any, tile: Any) -> Any:
    if (lazy := lazy_array(y)) is None and tile is not None:
        raise InputError("tile is for a Dask or Zarr array; wrap y in dask.array.from_array")
    return lazy


def _in_tiles(array: Any, *options: Any) -> Result:
    require("dask.array", "dask")
    from suretune.tasks.tiled import lazy

    return lazy.restore(array, lazy.Options(*options))


def _psf_doubts(psf: Array) -> list[str]:
    total = float(psf.sum())
    if abs(total) <= 1e-6 * np.abs(psf).sum():
        raise InputError("psf sums to zero, so it erases the brightness; pass one that sums to 1")
    doubt = f"psf sums to {total:.4g}, which scales the estimate; divide it by its sum if unmeant"
    return [doubt] if abs(total - 1) > 0.01 else []


def _has_seam(y: Array, psf: Array) -> bool:
    """Whether `y` jumps far more from its last row to its first than between any other two."""
    for axis, extent in enumerate(psf.shape, start=1):
        if extent > 1 and y.shape[axis] >= 8:
            rows = np.moveaxis(y, axis, 0).astype(np.float64)
            *inner, seam = map(rms, np.diff(rows, axis=0, append=rows[:1]))
            if seam > 2 * max(inner):
                return True
    return False
