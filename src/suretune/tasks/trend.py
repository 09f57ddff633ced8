"""Trend filtering: a piecewise polynomial whose knots and smoothness the data choose."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks, plots
from suretune.arrays import Array, inner
from suretune.errors import InputError
from suretune.noise import Gaussian
from suretune.noise.series import estimate_sigma
from suretune.progress import bar
from suretune.result import Result, Trial
from suretune.tasks.doubts import NOT_CERTIFIED, announced, negative_risk
from suretune.tasks.layout import float_type
from suretune.tasks.observation import as_model
from suretune.tasks.series import Axis, Points, positions
from suretune.tuning import ladder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from suretune.exact.trend import Pieces, Spline


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrendResult(Result):
    """A `Result` that is also a curve. `estimate` is at every x given, gaps included.

    Attributes
    ----------
    knots : 1-D array
        The x at which one polynomial gives way to the next; for order 0, where a new level begins.
    x, y : 1-D array
        The data.
    """

    knots: Array
    x: Array
    y: Array
    _axis: Axis
    _pieces: Pieces

    def predict(self, x: ArrayLike) -> Array:
        """The trend at new x. Past the data, the first and the last polynomial go on."""
        return self._pieces.at(self._axis.numbers(positions(x)))

    def _details(self) -> list[tuple[str, str]]:
        return [("knots", str(len(self.knots)))]

    def _draw(self, axes: Axes) -> None:
        plots.draw_trend(
            axes, self.x, self.y, np.asarray(self.estimate), self.knots, self.predict(self.knots)
        )


def trend_filter(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    order: int = 1,
    sigma: ArrayLike | None = None,
    noise: Gaussian | str | None = None,
    lam: float | None = None,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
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
    noise : st.noise.Gaussian, optional
        In place of `sigma`.
    lam : float, optional
        The weight. By default it is the one of least estimated error.
    progress, callback
        As in `tune`.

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
    order, model = checks.whole(order, "order", 0, 3), as_model(sigma, noise)
    if model.covariance is not None:
        raise InputError("trend_filter takes no covariance; use st.tune with st.penalties.Trend")
    if lam is not None:
        given = checks.real_array(lam, "lam")
        if given.size != 1 or given.min() < 0:
            raise InputError(f"lam must be one number, zero or more, not {lam!r}")
        lam = float(given.item())
    if callback is not None:
        checks.function(callback, "callback")
    fitter, history = _Fitter(Points.of(y, x, model.sigma), order), []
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


class _Fitter:
    """The series with its ties merged, in units in which x and y span about 1."""

    def __init__(self, points: Points, order: int) -> None:
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.exact.trend import Series

        self.points, self.order = points, order
        x, y = (
            points.axis.numbers(points.x[points.observed]),
            points.y[points.observed].astype(float),
        )
        self.firsts = np.flatnonzero(np.r_[True, x[1:] > x[:-1]])
        if len(self.firsts) < order + 2:
            raise InputError(
                f"order {order} needs at least {order + 2} points with different x, and there are "
                f"{len(self.firsts)}; lower the order"
            )
        weights = np.ones(len(y))
        if points.deviations is None:
            self.sigma = estimate_sigma(x, y)
        else:
            logs = np.log(points.deviations)
            self.sigma = float(points.deviations[0] if not np.ptp(logs) else np.exp(logs.mean()))
            weights *= (self.sigma / points.deviations) ** 2

        self.centre = float(y.mean())
        y -= self.centre
        # Powers of two, which cost no digits.
        self.width, self.height = (
            2.0 ** math.frexp(float(s))[1] for s in (x[-1] - x[0], np.abs(y).max())
        )
        y /= self.height
        self.unit, self.variance = self.height * self.width**order, (self.sigma / self.height) ** 2
        self.within = 0.0  # the squares among tied points, which no curve removes
        if len(self.firsts) < len(y):
            totals = np.add.reduceat(weights, self.firsts)
            means = np.add.reduceat(weights * y, self.firsts) / totals
            spread = y - np.repeat(means, np.diff(self.firsts, append=len(y)))
            self.within, x, y, weights = (
                inner(weights * spread, spread),
                x[self.firsts],
                means,
                totals,
            )
        self.series = Series.of(x / self.width, y, weights, order)
        polynomial, self.top = self.series.polynomial()
        self._fits: dict[float, Spline] = {self.top: polynomial}

    def solve(self, lam: float) -> Spline:
        """From the nearest weight solved so far."""
        if lam not in self._fits:
            nearest = min(
                self._fits, key=lambda other: abs(math.log((other + 1e-300) / (lam + 1e-300)))
            )
            self._fits[lam] = self.series.solve(lam, self._fits[nearest])
        return self._fits[lam]

    def rung(self, fit: Spline) -> ladder.Rung:
        return ladder.Rung((fit.squares + self.within) / self.variance, fit.knots + self.order + 1)

    def risk(self, rung: ladder.Rung) -> float:
        return (rung.risk - len(self.points.observed)) * self.sigma * self.sigma

    def result(self, lam: float, history: tuple[Trial, ...] | None) -> TrendResult:
        points, fit, count = self.points, self.solve(lam / self.unit), len(self.points.observed)
        pieces = self.series.pieces(fit)._replace(
            width=self.width, height=self.height, centre=self.centre
        )
        estimate: Any = pieces.at(points.axis.numbers(points.x)).astype(
            float_type(points.y), copy=False
        )
        if points.index is not None:
            import pandas

            estimate = pandas.Series(estimate, points.index, name="trend")

        doubts, risk, error = [] if fit.converged else [NOT_CERTIFIED], None, None
        if self.variance:
            # Theorem 4 of Vaiter et al., for a Jacobian that is a projection.
            rung, least = self.rung(fit), min(2 * count, 6 * math.sqrt(count))
            risk = self.risk(rung)
            error = (
                self.sigma
                * self.sigma
                * math.sqrt(max(4 * (rung.squares + rung.dof) - 2 * count, least))
            )
            doubts += negative_risk(risk, error, self.sigma)
        varies = points.deviations is not None and np.ptp(points.deviations) > 0
        sigmas = np.full(len(points.y) if varies else 0, np.nan)
        if varies:
            sigmas[points.observed] = points.deviations
        return TrendResult(
            estimate=estimate,
            lam=np.array([lam]),
            params={"Trend": lam},
            sigma=sigmas if varies else self.sigma,
            risk=risk,
            risk_error=error,
            observations=count,
            criterion="precision-weighted" if varies else "prediction",
            dof=float(fit.knots + self.order + 1),
            history=history,
            iterations=sum(each.rounds for each in self._fits.values()),
            converged=fit.converged,
            warnings=tuple(doubts),
            knots=points.x[points.observed[self.firsts[self.series.knot_points(fit)]]],
            x=points.x.copy(),
            y=points.y.copy(),
            _axis=points.axis,
            _pieces=pieces,
        )
