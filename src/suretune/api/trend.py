"""Trends: piecewise polynomials in the mean or in the variance, whose knots the data choose."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, overload

from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.noise import NoiseModel
from suretune.problem import Request, tasks
from suretune.result import Result, TrendResult, Trial
from suretune.result.trend import Trends


class _Table(Protocol):
    """A DataFrame. Where pandas has no stubs, that name would be Any and match every array."""

    def select_dtypes(self, *arguments: Any, **options: Any) -> Any: ...

    def itertuples(self, *arguments: Any, **options: Any) -> Any: ...


@overload
def trend_filter(
    y: _Table,
    x: ArrayLike | None = ...,
    *,
    order: int | str = ...,
    period: float | Sequence[float] | str | None = ...,
    scale: str = ...,
    sigma: ArrayLike | None = ...,
    noise: NoiseModel | str | None = ...,
    lam: float | None = ...,
    method: str = ...,
    seed: int = ...,
    progress: bool = ...,
    callback: Callable[[Trial], object] | None = ...,
    workers: int | None = ...,
) -> Trends: ...
@overload
def trend_filter(
    y: ArrayLike,
    x: ArrayLike | None = ...,
    *,
    order: int | str = ...,
    period: float | Sequence[float] | str | None = ...,
    scale: str = ...,
    sigma: ArrayLike | None = ...,
    noise: NoiseModel | str | None = ...,
    lam: float | None = ...,
    method: str = ...,
    seed: int = ...,
    progress: bool = ...,
    callback: Callable[[Trial], object] | None = ...,
    workers: int | None = ...,
) -> TrendResult: ...
@verb
def trend_filter(
    y: ArrayLike | _Table,
    x: ArrayLike | None = None,
    *,
    order: int | str = 1,
    period: float | Sequence[float] | str | None = "auto",
    scale: str = "auto",
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    lam: float | None = None,
    method: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> TrendResult | Trends:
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
    scale : str
        Where the trend and the season add up: "plain", or in the logarithm for "log", "counts" and
        "amounts", which may be exactly 0. "auto" chooses whenever the noise is identified.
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
        The trend at every x, with its `band`, `seasonal` part, `filled` gaps, `change_points`
        and `predict`.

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
    return pipeline.run(y, Request.of(tasks.TREND_FILTER, locals()))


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
    return pipeline.run(y, Request.of(tasks.SMOOTH_VARIANCE, locals()))
