"""The trend filter for Gaussian noise, on a series at any spacing."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from suretune.methods.base import Fit, Method, negative_risk
from suretune.methods.exact import exact_warnings
from suretune.risk.criteria import sure, sure_variance
from suretune.risk.estimate import RiskEstimate
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array, inner
from suretune.util.positions import Positions, distinct

if TYPE_CHECKING:
    from suretune.solvers.exact.trend import Spline

# The band's allowance for the bias of the fit, set for a mean coverage of 95% in simulation.
BAND = 1.2
# The mean square, in σ², that chance may give the residual of correlated noise.
MOST_RESIDUAL = 1.5


class GaussianTrend(Method):
    """It works with ties merged, in units in which x and y span about 1.

    `y` has NaN in its gaps, and `deviations` are one number or one for each point. `rho` is the
    correlation of neighbours.
    """

    def __init__(
        self, positions: Positions, y: Array, deviations: Array, order: int, rho: float = 0
    ) -> None:
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.solvers.exact.trend import Series

        self.positions = positions
        self.y = y
        self.order = order
        self.rho = rho
        self.observed = observed = positions.among(~np.isnan(y))
        x = positions.numbers[observed]
        y = y[observed].astype(float)
        weights = np.ones(len(y))
        self.firsts = distinct(x, order)
        deviations = deviations[observed] if deviations.size > 1 else deviations
        self.sigma = float(deviations.flat[0])
        self.varies = bool(np.ptp(deviations))
        if self.varies:
            self.sigma = float(np.exp(np.log(deviations).mean()))
            weights *= (self.sigma / deviations) ** 2

        self.centre = float(y.mean())
        y -= self.centre
        # Powers of two, which cost no digits.
        spans = (x[-1] - x[0], np.abs(y).max())
        self.width, self.height = (2.0 ** math.frexp(float(span))[1] for span in spans)
        y /= self.height
        self.unit = self.height * self.width**order
        self.variance = (self.sigma / self.height) ** 2
        self.within = 0.0  # the squares among tied points, which no curve removes
        if len(self.firsts) < len(y):
            totals = np.add.reduceat(weights, self.firsts)
            means = np.add.reduceat(weights * y, self.firsts) / totals
            spread = y - np.repeat(means, np.diff(self.firsts, append=len(y)))
            self.within = inner(weights * spread, spread)
            x = x[self.firsts]
            y = means
            weights = totals
        self.series = Series.of(x / self.width, y, weights, order)
        polynomial, self.top = self.series.polynomial()
        self._splines: dict[float, Spline] = {self.top: polynomial}

    def _solve(self, lam: Array) -> Spline:
        """From the nearest λ solved so far."""
        own = float(lam[0]) / self.unit
        solved = self._splines
        if own not in solved:
            nearest = min(solved, key=lambda each: abs(math.log((each + 1e-300) / (own + 1e-300))))
            solved[own] = self.series.solve(own, solved[nearest])
        return solved[own]

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        return super().tune(search, np.array([self.top * self.unit]), monitor)

    def _passed(self, dof: float) -> float:
        """tr(PΣ) in σ², taking the fit for the `dof` lowest frequencies of AR(1) noise."""
        if not self.rho:
            return float(dof)
        count = len(self.observed)
        ratio = (1 + self.rho) / (1 - self.rho)
        half_band = math.pi / 2 * min(dof / count, 0.99999)
        return 2 * count / math.pi * math.atan(ratio * math.tan(half_band))

    def _standard_errors(self, spline: Spline) -> Array:
        """Of the fit with these knots. The knots could have lain elsewhere, so it is evened out."""
        series = self.series
        dof = spline.knots + self.order + 1
        variances = np.maximum(series.variances(spline), 0)
        width = max(2 * len(variances) // dof, 1)
        even = scipy.ndimage.uniform_filter1d(variances, min(width, len(variances)))
        variances = (variances + np.maximum(even, 0)) / 2 * self._passed(dof) / dof
        errors = BAND * self.sigma * np.sqrt(variances)
        return np.interp(self.positions.numbers / self.width, series.x[-len(errors) :], errors)

    def risk(self, lam: Array) -> RiskEstimate:
        spline = self._solve(lam)
        count = len(self.observed)
        sigma = self.sigma
        squares = (spline.squares + self.within) / self.variance
        dof = spline.knots + self.order + 1
        scatter = sure_variance(squares, dof, count, count)  # the Jacobian is a projection
        # The search counts each knot at the noise that a smooth curve meets. Real series are often
        # smoother than AR(1), and a lower price for fine detail would let it interpolate them.
        passed = self._passed(dof)
        unit = max((1 + self.rho) / (1 - self.rho), 1)
        # But a residual far beyond all the noise is signal, and counts in full.
        excess = max(squares - MOST_RESIDUAL * count, 0) * (1 - 1 / unit)
        return RiskEstimate(
            risk=sure(squares, passed, 1, count) * sigma * sigma,
            risk_error=sigma * sigma * math.sqrt(scatter * (1 + self.rho**2) / (1 - self.rho**2)),
            dof=dof if self.rho > 0 else passed,
            sigma=sigma,
            squares=spline.squares / self.variance / unit + excess,
            lam=lam,
            iterations=spline.rounds,
        )

    def fit(self, lam: Array) -> Fit:
        spline = self._solve(lam)
        positions = self.positions
        pieces = self.series.pieces(spline)._replace(
            width=self.width, height=self.height, centre=self.centre
        )
        knots = positions.x[self.observed[self.firsts[self.series.knot_points(spline)]]]
        criterion = "precision-weighted" if self.varies else "prediction"
        fit = Fit(
            x=pieces.at(positions.numbers)[np.newaxis],
            lam=lam,
            sigma=self.sigma,
            criterion=criterion,
            dof=float(spline.knots + self.order + 1),
            iterations=spline.rounds,
            converged=spline.converged,
            warnings=exact_warnings(True, spline.converged),
            curve=curve_of(positions, self.y, knots, pieces)
            | {"_errors": self._standard_errors(spline), "order": self.order},
        )
        if not self.variance:
            return fit
        point = self.risk(lam)
        warnings = [] if self.rho else negative_risk(point, self.sigma)
        return replace(
            fit.scored(point, criterion, warnings), dof=fit.dof, passed=self._passed(fit.dof or 0)
        )


def curve_of(positions: Positions, y: Array, knots: Array, pieces: object) -> dict[str, object]:
    x = positions.x.copy()
    axis = positions.axis
    return {"knots": knots, "x": x, "y": y.copy(), "_axis": axis, "_pieces": pieces}
