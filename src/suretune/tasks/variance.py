"""The variance of values whose mean is zero, along a series or over a lattice."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.errors import InputError
from suretune.noise import GaussianVariance
from suretune.penalties import Trend
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.tasks.doubts import announced
from suretune.tasks.families import fitting
from suretune.tasks.families.general import Setting
from suretune.tasks.families.trend import family_trend
from suretune.tasks.series import one_weight
from suretune.threads import capped


@capped
def smooth_variance(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    order: int = 1,
    lam: ArrayLike | None = None,
    time_axis: int | None = None,
    space_order: int = 0,
    periodic: bool | int | Sequence[int] = False,
    replicate_axis: int | None = None,
    method: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Estimate how the variance of Gaussians with mean zero changes. Its logarithm is a trend.

    The `estimate` is the variance. For a series the result is a `TrendResult`.

    Parameters
    ----------
    y : array or pandas Series
        Returns, residuals or anomalies: a series, or a lattice of any number of axes. NaN is a gap.
    x : 1-D array, optional
        For a series, as in `trend_filter`.
    order : int
        Of the pieces: 0 is constant, 1 straight, up to 3.
    lam : float, or two for space and time, optional
        The weight. By default it is tuned.
    time_axis : int, optional
        With it, `order` is for that axis and `space_order` for the others, and space and time each
        get a weight. Without it, all axes are alike.
    periodic : bool, or int or sequence of int
        Whether all axes wrap around, or which do, such as longitude.
    replicate_axis : int, optional
        An axis along which the variance does not change. The estimate lacks it.
    method, seed, progress, callback
        As in `tune`.
    workers : int, optional
        As in `solve`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> y = np.random.default_rng(0).normal(0, np.repeat([1, 3], 2000))
    >>> st.smooth_variance(y, order=0).estimate[[500, 3500]].round()
    array([1., 9.])
    """
    family = GaussianVariance(replicate_axis=replicate_axis)
    order, values = checks.whole(order, "order", 0, 3), checks.with_gaps(y, "y")
    checks.whole(space_order, "space_order", 0, 3)

    def axis_of(value: int, name: str) -> int:
        return checks.whole(value, name, -values.ndim, values.ndim - 1) % values.ndim

    pooled = None if replicate_axis is None else axis_of(replicate_axis, "replicate_axis")
    kept = [axis for axis in range(values.ndim) if axis != pooled]
    wrapped = kept * bool(periodic) if isinstance(periodic, bool | np.bool_) else periodic
    wraps = [axis_of(axis, "periodic") for axis in np.atleast_1d(wrapped).tolist()]
    time = None if time_axis is None else axis_of(time_axis, "time_axis")
    if pooled is not None and pooled in (time, *wraps):
        raise InputError("replicate_axis cannot also be time_axis or periodic")
    if len(kept) <= 1 and not wraps:
        weight = one_weight(lam)
        return announced(
            family_trend(y, x, family, order, weight, method, seed, progress, callback)
        )
    if x is not None:
        raise InputError("x is for a series that does not wrap around; a lattice is evenly spaced")

    def trend(degree: int, axes: list[int]) -> Trend:
        around = [kept.index(axis) for axis in axes if axis in wraps]
        return Trend(degree, axes=[kept.index(axis) for axis in axes], periodic=around)

    space = [axis for axis in kept if axis != time and values.shape[axis] > 1]
    penalty: Penalty | Sum = trend(order, space if time is None else [time])
    names = ["Trend"]
    if time is not None and space:
        penalty, names = trend(space_order, space) + penalty, ["space", "time"]
    setting = Setting.of(values, family, penalty, seed=seed, gaps=True)
    if lam is None:
        outcome = fitting.tuned(setting.study, len(names), method, seed, progress, callback)
    else:
        weights = setting.request.weights(lam, "lam", allow_zero=True)
        outcome = fitting.at(setting.study, weights, method, seed)
    result = setting.result(outcome)
    params = dict(zip(names, result.lam.tolist(), strict=True))
    return announced(replace(result, estimate=np.asarray(result.mean), params=params, local=None))
