"""Restoring images, with defaults that need no thought."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.noise import NoiseModel
from suretune.penalties.base import Penalty, Sum
from suretune.problem import AS_TUNED, Params, Request, tasks
from suretune.psf.models import Model
from suretune.result import Result, Trial


@verb
def denoise(
    y: ArrayLike,
    *,
    strength: float = AS_TUNED,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    penalty: Penalty | Sum | None = None,
    denoisers: Mapping[str, Callable[[Any, float], Any]] | None = None,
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
        A Dask or Zarr array gives a lazy estimate, and an xarray keeps its coordinates. A Pillow
        image gives an array.
    strength : float
        How much to smooth. 1 gives the least estimated error. At 0.5, half of what would be removed
        stays as grain. At 2, the filters act as if the noise had twice its variance. The noise
        model is the same, and the reported error is that of the image returned.
    sigma : float or array, optional
        The standard deviation of the noise, in the units of `y`: one number, or one for each
        value. By default it is estimated, for each channel.
    noise : str or model, optional
        "auto" finds the model, and is the default unless `sigma`, `penalty` or `params` is given.
        It never chooses "poisson". "gaussian" is white; "poisson-gaussian" a camera's photon noise,
        whose gain and offset are estimated; "correlated" has its spectrum estimated; "impulsive"
        treats outliers as missing; "camera" has a spectrum for luminance and each chroma of an RGB
        photograph; and "rician" is for magnitude MRI, whose bias is removed. "general" has a
        level that depends on the brightness and the place, a spectrum, tails, stripes and spikes.
        "poisson" is for plain counts.
        `st.noise.PoissonGaussian` and `st.noise.Gaussian` take what you know.
    penalty : Penalty, optional
        Use this penalty alone, with no blend. `TV()` is the fastest route.
    denoisers : dict, optional
        Your own, by name. Each joins the blend, and gets the share that lowers its estimated error.
        `f(image, sigma)` takes floats in the units and the layout of `y`, as a tensor if it is a
        PyTorch module, and returns the same. It must be deterministic. With `params`, pass it
        again. If it looks further than 48 pixels, tiles need that distance as `f.halo`.
    channel_axis : int, optional
        The axis of `y` that holds colours. By default a last axis of 3 or 4 does, unless there is a
        `penalty`. For a volume of that shape, pass `axes="ZYX"`.
    axes : str, optional
        A letter for each axis, as in "TZCYX". X, Y and Z are space. All others, such as time or
        the directions of diffusion, are channels, which are denoised jointly. If the scene
        moves along T, the frames are also tried one by one and as a volume.
    spacing : tuple of float, optional
        The size of a voxel along each axis of space.
    saturation : "auto", float, (low, high) or None
        Values at or past these limits are censored: the truth may lie beyond. "auto" finds limits
        where values pile up, unless there is a `penalty`.
    fill : bool
        Whether missing regions that hold a box of 100 values are filled, with a warning, or stay
        NaN. Smaller gaps are always filled.
    params : Result or dict, optional
        An earlier result, or its JSON record. Its parameters and blend are used, with no search,
        and its `strength` unless you give another.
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
    return pipeline.run(y, Request.of(tasks.DENOISE, locals()))


@verb
def deblur(
    y: ArrayLike,
    psf: ArrayLike | Model | str,
    *,
    strength: float = AS_TUNED,
    boundary: str = "unknown",
    nonnegative: bool | str = "auto",
    fit_psf: bool | str = "auto",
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
    """Undo a blur in noisy data: y = `scipy.ndimage.convolve(x, psf)` + noise.

        x = argmin ½‖y − psf ∗ x‖² + λ·TV(x),    blended with denoised inverses as in `denoise`

    A stack, or an image of beads, filaments or stars, is instead fitted above its background, by
    the noise's likelihood and a blend of Hessian, TV and sparse priors.

    Parameters
    ----------
    y, sigma, noise, penalty, channel_axis, axes, spacing, saturation, fill, params, tile
        As in `denoise`.
    seed, progress, callback, workers
        As in `tune`.
    psf : array, model or str
        The point-spread function. An array should sum to 1, and its centre is entry `length // 2`
        of each axis. With fewer axes than `y` has of space, it applies frame by frame. With all
        the axes of `y`, it holds one for each channel. A model of `st.psf`, or "gaussian", "disc",
        "motion" or "moffat", has what it leaves out fitted from `y`. "auto" chooses among a
        Gaussian, a disc, a streak and camera shake of any shape. Where a fitted blur does not
        clearly win against none, `y` is only denoised, and the summary says so.
    strength : float
        Above zero. 1 gives the least estimated error; less is sharper and noisier, and more is
        smoother. The reported error is that of the image returned.
    nonnegative : "auto" or bool
        Keep the estimate above zero, or above the background where there is one. "auto" does so
        where the data allow, unless there is a `penalty`.
    fit_psf : "auto" or bool
        By default, FFT order, a camera offset and a width that is too large for the data are
        corrected, with a warning. True also centres it and lets it widen. False uses it exactly as
        given, as does "auto" with `penalty` or `params`.
    boundary : {"unknown", "periodic", "reflect"}
        What lies past the edge. By default the scene goes on unseen, as in a photograph.
    risk : {"auto", "prediction", "projection"}
        As in `assess`. No risk estimate can see the error at frequencies that the blur erased.

    Returns
    -------
    Result
        As from `denoise`, with the `psf` that was used. The error covers the frequencies that the
        blur kept.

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
    return pipeline.run(y, Request.of(tasks.DEBLUR, locals()))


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
    """Fill the missing pixels of an image, volume or signal.

        x = argmin ½‖y − x‖² over the observed pixels + λ·Hessian(x)

    The known pixels of a clean image come back exactly. Those of a noisy one are denoised, and the
    reported error is theirs: no risk estimate sees into the holes.

    Parameters
    ----------
    y : array
        NaN, and the masked entries of a masked array, are missing.
    mask : array of bool, optional
        True, 1 or 255 where `y` is missing. It has the shape of `y`, or of one channel.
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
    return pipeline.run(y, Request.of(tasks.INPAINT, locals()))
