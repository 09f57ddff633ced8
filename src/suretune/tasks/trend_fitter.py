"""A trend filter at given weights, between the user's units and the solver's."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from suretune.arrays import inner
from suretune.noise.series import estimate_sigma
from suretune.result import Trial
from suretune.tasks.doubts import NOT_CERTIFIED, negative_risk
from suretune.tasks.series import Points
from suretune.tasks.trend_result import TrendResult
from suretune.tuning import ladder

if TYPE_CHECKING:
    from suretune.exact.trend import Spline


class Fitter:
    """The series with its ties merged, in units in which x and y span about 1."""

    def __init__(self, points: Points, order: int) -> None:
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.exact.trend import Series

        self.points, self.order = points, order
        x, y = (
            points.axis.numbers(points.x[points.observed]),
            points.y[points.observed].astype(float),
        )
        self.firsts = points.distinct(x, order)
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
        estimate = points.like_y(pieces.at(points.axis.numbers(points.x)))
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
