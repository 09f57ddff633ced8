"""Trend filtering: a piecewise polynomial whose knots and smoothness the data choose."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.errors import InputError
from suretune.noise import Family, Gaussian
from suretune.noise.names import family_of
from suretune.progress import bar
from suretune.result import Trial
from suretune.tasks.doubts import announced
from suretune.tasks.families.trend import family_trend
from suretune.tasks.observation import as_model
from suretune.tasks.series import Points, one_weight
from suretune.tasks.trend_fitter import Fitter
from suretune.tasks.trend_result import TrendResult
from suretune.threads import capped
from suretune.tuning import ladder


@capped
def trend_filter(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    order: int = 1,
    sigma: ArrayLike | None = None,
    noise: Gaussian | Family | str | None = None,
    lam: float | None = None,
    method: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> TrendResult:
    """Fit a piecewise polynomial: argmin ½‖y − θ‖² + λ‖Dθ‖₁, with D of `order` + 1.

    Parameters
    ----------
    y : 1-D array or pandas Series
        NaN is a gap. A Series gives a Series with the same index.
    x : 1-D array, optional
        Numbers or dates, in any order and with ties. Dates count in days. The default is a Series'
        index, if it holds numbers or dates, and otherwise 0, 1, 2, ...
    order : int
        0 for constant pieces, 1 for straight ones, up to 3.
    sigma : float or array, optional
        The noise's standard deviation, or one for each point. By default it is estimated.
    noise : noise model or str, optional
        As in `solve`. For a family, the polynomials are in the link, and `estimate` is the mean.
    lam : float, optional
        The weight. By default it is the one of least estimated error.
    method, seed
        For a family, as in `assess`. With `lam`, the fit is scored only if a method is named.
    progress, callback
        As in `tune`.
    workers : int, optional
        As in `solve`.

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
    order, lam = checks.whole(order, "order", 0, 3), one_weight(lam)
    if family := family_of(noise, sigma):
        return announced(family_trend(y, x, family, order, lam, method, seed, progress, callback))
    model = as_model(sigma, noise)
    checks.choice(method, "with Gaussian noise, method", ["auto"])
    if model.covariance is not None:
        raise InputError("trend_filter takes no covariance; use st.tune with st.penalties.Trend")
    if callback is not None:
        checks.function(callback, "callback")
    fitter, history = Fitter(Points.of(y, x, model.sigma), order), []
    if lam is not None:
        return announced(fitter.result(lam, None))
    if not fitter.sigma:
        doubt = "y shows no noise, so the trend passes through it; if it is noisy, pass sigma"
        return announced(fitter.result(0.0, ()), doubt)

    with bar("tuning", progress) as say:

        def evaluate(weight: float) -> ladder.Rung:
            fit = fitter.solve(weight)
            rung, own = fitter.rung(fit), np.array([weight * fitter.unit])
            history.append(
                Trial(lam=own, risk=fitter.risk(rung), gradient=None, iterations=fit.rounds)
            )
            say(f"trial {len(history)}: {fit.knots} knots, risk {history[-1].risk:.5g}")
            if callback is not None:
                callback(history[-1])
            return rung._replace(squares=fit.squares / fitter.variance)

        # Each coarse rung then has about the same factor more knots, whatever the order.
        best = ladder.minimise(evaluate, fitter.top, 1.6 ** (order + 1), len(fitter.series.y))
    return announced(fitter.result(best * fitter.unit, tuple(history)))
