"""Restoring pictures, with defaults that need no thought."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, rms
from suretune.errors import InputError
from suretune.noise import Gaussian
from suretune.operators import Convolution
from suretune.penalties import TV
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.tasks import stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.doubts import announced
from suretune.tasks.layout import channels_first, with_channels
from suretune.tasks.observation import observe


def denoise(
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    noise: Gaussian | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
) -> Result:
    """Remove Gaussian noise from a signal, a picture or a volume.

    Parameters
    ----------
    y : array
        The data, of any real dtype. They are neither rescaled nor clipped.
    sigma : float or array, optional
        The standard deviation of the noise, in the units of `y`: one number, or one for each
        value. By default it is estimated.
    noise : st.noise.Gaussian, optional
        In place of `sigma`, for noise with a known covariance.
    penalty : Penalty, optional
        The default is `TV()`.
    channel_axis : int, optional
        The axis of `y` that holds colours.
    seed, progress, callback
        As in `tune`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth = np.kron([[0, 100], [100, 0]], np.ones((32, 32)))
    >>> result = st.denoise(truth + np.random.default_rng(0).normal(0, 20, truth.shape))
    >>> bool(np.std(result.estimate - truth) < 5)
    True
    """
    data = observe(y, channel_axis=channel_axis, sigma=sigma, noise=noise)
    criterion = Criterion.of(admit(data, TV() if penalty is None else penalty), seed=seed)
    return announced(stein.tune(criterion, None, progress, callback))


def deblur(
    y: ArrayLike,
    psf: ArrayLike,
    *,
    boundary: str = "unknown",
    sigma: ArrayLike | None = None,
    noise: Gaussian | str | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    risk: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
) -> Result:
    """Undo a known blur in noisy data: y = `scipy.ndimage.convolve(x, psf)` + noise.

    Parameters
    ----------
    y, sigma, noise, penalty, channel_axis, seed, progress, callback
        As in `denoise`.
    psf : array
        The point-spread function, with no channel axis. It is used as given, so it should sum
        to 1. Its centre is entry `length // 2` of each axis.
    boundary : {"unknown", "periodic", "reflect"}
        What lies past the edge. By default the scene goes on unseen, as in a photograph.
    risk : {"auto", "prediction", "projection"}
        As in `assess`. No risk estimate can see the error at frequencies that the blur erased.

    Examples
    --------
    >>> import numpy as np, scipy.ndimage, suretune as st
    >>> truth, psf = np.kron([[0, 100], [100, 0]], np.ones((32, 32))), np.ones((5, 5)) / 25
    >>> y = scipy.ndimage.convolve(truth, psf) + np.random.default_rng(0).normal(size=truth.shape)
    >>> bool(np.std(st.deblur(y, psf).estimate - truth) < np.std(y - truth) / 4)
    True
    """
    picture = channels_first(checks.real_array(y, "y"), channel_axis)
    blur = Convolution(psf, picture.shape[1:], boundary=boundary)
    total = float(blur.psf.sum())
    if abs(total) < 1e-6 * np.abs(blur.psf).sum():
        raise InputError("psf sums to zero, so it erases the brightness; pass one that sums to 1")
    doubt = f"psf sums to {total:.4g}, which scales the estimate; divide it by its sum if unmeant"
    doubts = [doubt] if abs(total - 1) > 0.01 else []
    if boundary == "periodic" and _has_seam(picture, blur.psf):
        doubts.append("opposite edges of y do not match, so it will ring; use boundary='unknown'")

    data = observe(y, operator=blur, channel_axis=channel_axis, sigma=sigma, noise=noise)
    criterion = Criterion.of(admit(data, TV() if penalty is None else penalty), risk, seed=seed)
    result = stein.tune(criterion, None, progress, callback)
    frame = with_channels(blur.frame, slice(None), channel_axis)
    return announced(replace(result, estimate=result.estimate[frame].copy()), *doubts)


def _has_seam(y: Array, psf: Array) -> bool:
    """Whether `y` jumps far more from its last row to its first than between any other two."""
    for axis, extent in enumerate(psf.shape, start=1):
        if extent > 1 and y.shape[axis] >= 8:
            rows = np.moveaxis(y, axis, 0).astype(np.float64)
            *inner, seam = map(rms, np.diff(rows, axis=0, append=rows[:1]))
            if seam > 2 * max(inner):
                return True
    return False
