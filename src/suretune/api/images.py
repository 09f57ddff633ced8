"""Restoring images, with defaults that need no thought."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.errors import InputError
from suretune.noise import NoiseModel
from suretune.penalties import TV, Hessian
from suretune.penalties.base import Penalty, Sum
from suretune.problem import Options, Params
from suretune.problem.params import default_noise
from suretune.result import Result, Trial
from suretune.tiled import lazy
from suretune.util import checks
from suretune.util.layout import named_channels


@verb
def denoise(
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    saturation: ArrayLike | str | None = "auto",
    fill: bool = True,
    params: Params | None = None,
    tile: int | Sequence[int] | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Remove noise from a signal, an image or a volume.

        estimate = Σ c_j f_j(y),    c = argmin SURE(c) over c ≥ 0 with Σ c_j = 1

    By default the estimate is a blend of total variation, sliding-DCT shrinkage, non-local
    means and regression in groups of similar patches, with the regularisation parameter and blend
    coefficients of least estimated error.

    Parameters
    ----------
    y : array
        The data, of any real dtype. They are not rescaled. NaN and masked entries are missing.
        A Dask or Zarr array gives a lazy estimate, and an xarray keeps its coordinates.
    sigma : float or array, optional
        The standard deviation of the noise, in the units of `y`: one number, or one for each
        value. By default it is estimated, for each channel.
    noise : str or model, optional
        "auto" finds which of the next four it is, and is the default unless `sigma`, `penalty` or
        `params` is given. "gaussian" is white; "poisson-gaussian" a camera's photon noise, whose
        gain and offset are estimated; "correlated" has its spectrum estimated; and "impulsive"
        treats outliers as missing. For an RGB photograph it may also find "camera", with a spectrum
        for luminance and each chroma, and for magnitude MRI "rician", whose bias is removed.
        "poisson" is for plain counts.
        `st.noise.PoissonGaussian` and `st.noise.Gaussian` take what you know.
    penalty : Penalty, optional
        Use this penalty alone, with no blend. `TV()` is the fastest route.
    channel_axis : int, optional
        The axis of `y` that holds colours.
    axes : str, optional
        A letter for each axis, as in "TZCYX". X, Y and Z are space. All others, such as time or
        the directions of diffusion, are channels, which are denoised jointly.
    spacing : tuple of float, optional
        The size of a voxel along each axis of space.
    saturation : "auto", float, (low, high) or None
        Values at or past these limits are censored: the truth may lie beyond. "auto" finds limits
        where values pile up, unless there is a `penalty`.
    fill : bool
        Whether missing regions that hold a box of 100 values are filled, with a warning, or stay
        NaN. Smaller gaps are always filled.
    params : Result or dict, optional
        An earlier result, or its JSON record. Its parameters and blend are used, with no search.
    tile : int or tuple of int, optional
        The lengths of a tile without its halo. A lazy or a large `y` is always restored in tiles.
    seed, progress, callback, workers
        As in `tune`.

    Returns
    -------
    Result
        The `estimate`, its `rmse`, the `noise` model and the `blend` coefficients c.

    References
    ----------
    Deledalle, Vaiter, Fadili and Peyré, SIAM J. Imaging Sci. 7 (2014), 2448–2487.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth = np.kron([[0, 100], [100, 0]], np.ones((32, 32)))
    >>> result = st.denoise(truth + np.random.default_rng(0).normal(0, 20, truth.shape))
    >>> bool(np.std(result.estimate - truth) < 5)
    True
    """
    return _restored(y, Options.of("denoise", locals()), spacing)


@verb
def deblur(
    y: ArrayLike,
    psf: ArrayLike,
    *,
    boundary: str = "unknown",
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    saturation: ArrayLike | str | None = "auto",
    fill: bool = True,
    params: Params | None = None,
    tile: int | Sequence[int] | None = None,
    risk: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Undo a known blur in noisy data: y = `scipy.ndimage.convolve(x, psf)` + noise.

        x = argmin ½‖y − psf ∗ x‖² + λ·TV(x),    blended with denoised inverses as in `denoise`

    Parameters
    ----------
    y, sigma, noise, penalty, channel_axis, axes, spacing, saturation, fill, params, tile
        As in `denoise`.
    seed, progress, callback, workers
        As in `tune`.
    psf : array
        The point-spread function, with no channel axis. It is used as given, so it should sum
        to 1. Its centre is entry `length // 2` of each axis.
    boundary : {"unknown", "periodic", "reflect"}
        What lies past the edge. By default the scene goes on unseen, as in a photograph.
    risk : {"auto", "prediction", "projection"}
        As in `assess`. No risk estimate can see the error at frequencies that the blur erased.

    Returns
    -------
    Result
        As from `denoise`. The error covers the frequencies that the blur kept.

    References
    ----------
    Deledalle, Vaiter, Fadili and Peyré, SIAM J. Imaging Sci. 7 (2014), 2448–2487.

    Examples
    --------
    >>> import numpy as np, scipy.ndimage, suretune as st
    >>> truth, psf = np.kron([[0, 100], [100, 0]], np.ones((32, 32))), np.ones((5, 5)) / 25
    >>> y = scipy.ndimage.convolve(truth, psf) + np.random.default_rng(0).normal(size=truth.shape)
    >>> bool(np.std(st.deblur(y, psf).estimate - truth) < np.std(y - truth) / 4)
    True
    """
    return _restored(y, Options.of("deblur", locals()), spacing)


@verb
def inpaint(
    y: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    saturation: ArrayLike | str | None = "auto",
    params: Params | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Fill the missing pixels of an image, volume or signal, and denoise the others.

        x = argmin ½‖y − x‖² over the observed pixels + λ·Hessian(x)

    The reported error is that of the observed pixels. No risk estimate sees into the holes.

    Parameters
    ----------
    y : array
        NaN, and the masked entries of a masked array, are missing.
    mask : array of bool, optional
        True where `y` is missing. It has the shape of `y`, or of one channel.
    penalty : Penalty, optional
        Use this penalty alone. By default `Hessian()` fills smoothly, and sliding-DCT shrinkage
        then carries edges and texture into the gaps.
    sigma, noise, channel_axis, axes, spacing, saturation, params, seed, progress, callback, workers
        As in `denoise`.

    Returns
    -------
    Result
        As from `denoise`.

    References
    ----------
    Guleryuz, IEEE Trans. Image Processing 15 (2006), 539–571.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth, random = np.kron([[0, 100], [100, 0]], np.ones((16, 16))), np.random.default_rng(0)
    >>> y = truth + random.normal(0, 5, truth.shape)
    >>> result = st.inpaint(y, random.random(y.shape) < 0.3, sigma=5)
    >>> bool(np.median(np.abs(result.estimate - truth)) < 2)
    True
    """
    return _restored(y, Options.of("inpaint", locals()), spacing)


def _restored(y: Any, options: Options, spacing: Sequence[float] | None) -> Result:
    if options.verb == "deblur":
        checks.real_array(options.psf, "psf")
    if options.noise is None:
        noise = default_noise(options.sigma, options.penalty, options.params)
        options = replace(options, noise=noise)
    if options.penalty is None:
        usual = Hessian if options.verb == "inpaint" else TV
        options = replace(options, penalty=usual(spacing=spacing), blends=True)
    elif spacing is not None:
        raise InputError("with a penalty of your own, give it the spacing: TV(spacing=...)")
    elif isinstance(options.saturation, str) and options.saturation == "auto":
        options = replace(options, saturation=None)  # a user's penalty takes the data as they are
    if options.axes is not None:
        channels = named_channels(options.axes, np.shape(y), options.channel_axis)
        options = replace(options, channel_axis=channels)
    return (lazy if lazy.is_for_tiles(y, options) else pipeline).run(y, options)
