"""Filling in missing entries: of a picture from their neighbours, of a matrix from its low rank."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.penalties import Hessian, Nuclear
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.tasks import stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.doubts import announced
from suretune.tasks.layout import channels_first, with_channels
from suretune.tasks.observation import observe
from suretune.tasks.solving import SOLVING, solved
from suretune.tuning.start import starting_weights

# The error allowed in the gaps, as a fraction of the data's spread.
GAP_TOLERANCE = 1e-3


def inpaint(
    y: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    penalty: Penalty | Sum | None = None,
    channel_axis: int | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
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
        The default is `Hessian()`, which fills smoothly. `TV()` suits flat regions with edges.
    sigma, channel_axis, seed, progress, callback
        As in `denoise`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth, random = np.kron([[0, 100], [100, 0]], np.ones((16, 16))), np.random.default_rng(0)
    >>> y = truth + random.normal(0, 5, truth.shape)
    >>> result = st.inpaint(y, random.random(y.shape) < 0.3, sigma=5)
    >>> bool(np.median(np.abs(result.estimate - truth)) < 2)
    True
    """
    values, missing = _with_gaps(y, mask, channel_axis)
    data = observe(values, channel_axis=channel_axis, sigma=sigma, missing=missing)
    criterion = Criterion.of(admit(data, Hessian() if penalty is None else penalty), seed=seed)
    if missing.any() and criterion.estimated and criterion.sigma < criterion.floor:
        return announced(_interpolated(criterion))
    result = stein.tune(criterion, None, progress, callback)
    doubts = [] if missing.any() else ["nothing in y is missing, so it was only denoised"]
    return announced(_scoped(result, missing), *doubts)


def complete(
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
) -> Result:
    """Recover a matrix of about low rank from some of its entries, by the nuclear norm.

    Parameters
    ----------
    y : 2-D array
        NaN, and the masked entries of a masked array, are missing.
    sigma : float or array, optional
        As in `denoise`. Without it, generalized cross-validation chooses the weight.
    seed, progress, callback
        As in `tune`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> random = np.random.default_rng(0)
    >>> truth = random.normal(size=(60, 2)) @ random.normal(size=(2, 40))
    >>> y = truth + random.normal(0, 0.1, truth.shape)
    >>> y[random.random(y.shape) < 0.5] = np.nan
    >>> bool(np.std(st.complete(y).estimate - truth) < 0.15)
    True
    """
    values, missing = _with_gaps(y, None, None)
    if values.ndim != 2:
        raise InputError(f"y must be a matrix, not an array of shape {values.shape}")
    criterion = Criterion.of(
        admit(observe(values, sigma=sigma, missing=missing), Nuclear()), seed=seed
    )
    doubts = [
        f"{count} {kind}(s) of y have no entry, so nothing is known of them and they are set to 0"
        for kind, axis in (("row", 1), ("column", 0))
        if (count := int(missing.all(axis).sum()))
    ]
    return announced(_scoped(stein.tune(criterion, None, progress, callback), missing), *doubts)


def _with_gaps(
    y: ArrayLike, mask: ArrayLike | None, channel_axis: int | None
) -> tuple[Array, Array]:
    """The data with zeros where they are missing, and those places."""
    array = checks.real_array(np.ma.getdata(y) if np.ma.is_masked(y) else y, "y", finite=False)
    missing = np.isnan(array) | (np.ma.getmask(y) if np.ma.is_masked(y) else False)
    grid = channels_first(array, channel_axis).shape[1:]
    if mask is not None:
        marked = checks.flags(mask, "mask")
        if marked.shape not in (grid, array.shape):
            raise InputError(f"mask has shape {marked.shape}, but y has {array.shape}")
        missing |= (
            marked.reshape(with_channels(grid, -1, channel_axis))
            if marked.shape == grid
            else marked
        )
    if any(channel.all() for channel in channels_first(missing, channel_axis)):
        part = "y" if missing.all() else "a channel of y"
        raise InputError(f"all of {part} is missing; NaN, or True in a mask, means missing")
    return np.where(missing, np.zeros((), array.dtype), array), missing


def _interpolated(criterion: Criterion) -> Result:
    """Without noise there is nothing to tune: any small weights keep the observed pixels."""
    problem, units = criterion.request.normalised(criterion.floor, np.float64)
    count = criterion.request.data.noise.observations
    lam = 0.1 * starting_weights(problem, 1.0, count) * units.weights
    stopping = SOLVING._replace(tolerance=GAP_TOLERANCE * np.sqrt(1 - count / problem.y.size))
    result = solved(criterion.request, lam, stopping, np.float32)
    return replace(result, sigma=0.0, history=())


def _scoped(result: Result, missing: Array) -> Result:
    partial = missing.any() and result.criterion == "prediction"
    return replace(result, criterion="observed") if partial else result
