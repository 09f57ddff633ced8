"""Trends: piecewise polynomials in the mean or in the variance, whose knots the data choose."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.errors import InputError
from suretune.noise import GaussianVariance, NoiseModel
from suretune.noise.names import model_of
from suretune.penalties import Trend
from suretune.penalties.base import Penalty, Sum
from suretune.problem import Options
from suretune.problem.validation import numbers
from suretune.result import Result, TrendResult, Trial
from suretune.result.trend import Trends
from suretune.util import checks
from suretune.util.containers import is_pandas


@verb
def trend_filter(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    order: int | str = 1,
    period: float | Sequence[float] | str | None = "auto",
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    lam: float | None = None,
    method: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Any:
    """Fit a piecewise polynomial: argmin ½‖y − θ‖² + λ‖Dθ‖₁, with D of `order` + 1.

    Parameters
    ----------
    y : 1-D array, pandas Series or DataFrame
        NaN is a gap. A Series gives a Series with the same index. A DataFrame gives a dict with a
        result for each column of numbers, whose `estimate` is a DataFrame.
    x : 1-D array, optional
        Numbers or dates, in any order and with ties. Dates count in days. The default is a Series'
        index, if it holds numbers or dates, and otherwise 0, 1, 2, ...
    order : int or "auto"
        0 for constant pieces, 1 for straight ones, up to 3.
    period : "auto", float, tuple of float or None
        Of a season, in the units of x. "auto" looks for one whenever the noise is identified.
    sigma : float or array, optional
        The noise's standard deviation, or one for each point. By default it is estimated.
    noise : noise model or str, optional
        With no `sigma` or `lam` the default is "auto", which looks for autocorrelation, outliers, a
        changing variance and overdispersed counts. "gaussian" is white, and the rest are as in
        `solve`. For counts and other families, the polynomials are in the link, and `estimate` is
        the mean.
    lam : float, optional
        The regularisation parameter. By default it is the one of least estimated error.
    method, seed
        For a family, as in `assess`. With `lam`, the fit is scored only if a method is named.
    progress, callback, workers
        As in `tune`.

    Returns
    -------
    TrendResult
        The trend at every x, with its `band`, `seasonal` part, `change_points` and `predict`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> x = np.linspace(0, 10, 500)
    >>> trend = st.trend_filter(np.abs(x - 4) + np.random.default_rng(0).normal(0, 0.3, 500), x)
    >>> trend.predict([2, 8]).round(1)
    array([2., 4.])

    References
    ----------
    Tibshirani, Ann. Statist. 42 (2014), 285–323.
    """
    options = Options.of("trend_filter", locals(), is_series=True, period=_periods(period))
    if noise is None and sigma is None and lam is None and method == "auto":
        options = replace(options, noise="auto")
    elif options.identifies and sigma is not None:
        options = replace(options, noise=None)
    if isinstance(order, str) and order == "auto":
        if lam is not None:
            raise InputError("lam means something else at each order; give the order too")
        options, order = replace(options, orders=(0, 1, 2, 3)), 0
    options = replace(options, penalty=Trend(cast(int, order)))
    if not (is_pandas(y) and np.ndim(y) == 2):
        return pipeline.run(y, options)
    results = Trends()
    for name, column in cast(Any, y).select_dtypes("number").items():
        try:
            results[name] = cast(TrendResult, pipeline.run(column, options))
        except InputError as error:
            raise InputError(f"column {name}: {error}") from error
    if not results:
        raise InputError("y has no column of numbers")
    return results


def _periods(period: Any) -> Any:
    if isinstance(period, str):
        return checks.choice(period, "if not a number, period", ["auto"])
    return (
        ()
        if period is None
        else tuple(checks.positive(p, "period") for p in np.ravel(period).tolist())
    )


@verb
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
    noise: NoiseModel | str | None = None,
    method: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Estimate how the variance of Gaussians with mean zero changes. Its logarithm is a trend.

        log v = argmin ½ Σ (log v + y²/v) + λ‖D log v‖₁

    Parameters
    ----------
    y : array or pandas Series
        Returns, residuals or anomalies: a series, or a lattice of any number of axes. NaN is a gap.
    x : 1-D array, optional
        For a series, as in `trend_filter`.
    order : int
        Of the pieces: 0 is constant, 1 straight, up to 3.
    lam : float, or two for space and time, optional
        The regularisation parameter. By default it is tuned.
    time_axis : int, optional
        With it, `order` is for that axis and `space_order` for the others, and space and time each
        get a parameter. Without it, all axes are alike.
    periodic : bool, or int or sequence of int
        Whether all axes wrap around, or which do, such as longitude.
    replicate_axis : int, optional
        An axis along which the variance does not change. The estimate lacks it.
    noise : noise model or str, optional
        The noise is what is estimated, so "auto" and "variance" are both `GaussianVariance`.
    method, seed, progress, callback, workers
        As in `tune`.

    Returns
    -------
    Result
        The `estimate` is the variance v. For a series it is a `TrendResult`.

    References
    ----------
    Tibshirani, Ann. Statist. 42 (2014), 285–323.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> y = np.random.default_rng(0).normal(0, np.repeat([1, 3], 2000))
    >>> st.smooth_variance(y, order=0).estimate[[500, 3500]].round()
    array([1., 9.])
    """
    family = model_of("variance" if noise is None or noise == "auto" else noise)
    if isinstance(family, GaussianVariance):
        replicate_axis = family.replicate_axis if replicate_axis is None else replicate_axis
        family = GaussianVariance(replicate_axis=replicate_axis)
    options = Options.of("smooth_variance", locals(), noise=family, penalty=Trend(order))
    shape = numbers(y, options)[0].shape
    checks.whole(space_order, "space_order", 0, 3)

    def axis_of(value: int, name: str) -> int:
        return checks.whole(value, name, -len(shape), len(shape) - 1) % len(shape)

    pooled = None if replicate_axis is None else axis_of(replicate_axis, "replicate_axis")
    kept = [axis for axis in range(len(shape)) if axis != pooled]
    wrapped = kept * bool(periodic) if isinstance(periodic, bool | np.bool_) else periodic
    wraps = [axis_of(axis, "periodic") for axis in np.atleast_1d(wrapped).tolist()]
    time = None if time_axis is None else axis_of(time_axis, "time_axis")
    if pooled is not None and pooled in (time, *wraps):
        raise InputError("replicate_axis cannot also be time_axis or periodic")
    if len(kept) <= 1 and not wraps:
        return pipeline.run(y, replace(options, is_series=True))
    if x is not None:
        raise InputError("x is for a series that does not wrap around; a lattice is evenly spaced")

    def trend(degree: int, axes: list[int]) -> Trend:
        around = [kept.index(axis) for axis in axes if axis in wraps]
        return Trend(degree, axes=[kept.index(axis) for axis in axes], periodic=around)

    space = [axis for axis in kept if axis != time and shape[axis] > 1]
    penalty: Penalty | Sum = trend(order, space if time is None else [time])
    names: tuple[str, ...] | None = None
    if time is not None and space:
        penalty, names = trend(space_order, space) + penalty, ("space", "time")
    result = pipeline.run(y, replace(options, penalty=penalty, names=names))
    return replace(result, local=None)  # it would give the link, and the estimate is the mean
