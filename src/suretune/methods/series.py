"""A trend under the model of its series. Each round fits a `GaussianTrend` to pseudo-data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from suretune.identify.series import estimate_level
from suretune.methods.base import Fit, Method
from suretune.methods.trend import GaussianTrend
from suretune.noise import Poisson
from suretune.risk.criteria import dof_margin, sure
from suretune.search.base import Search
from suretune.search.grid import TrendGrid
from suretune.search.monitor import Monitor
from suretune.series.correlation import Spline
from suretune.series.model import SeriesModel
from suretune.util.arrays import Array

# The rounds that tune λ, and those after them that only settle a fit to counts.
TUNED, SETTLING = 2, 3
# From so many points up, a smoothing spline shows the residual well enough for the first round.
LONG = 20_000

RANDOM_WALK = (
    "y wanders like a random walk, so its trend cannot be told from its autocorrelation; the trend "
    "is one smooth reading of it, and its band is too narrow"
)


def trend_grid(order: int, points: int) -> TrendGrid:
    """Each coarse step then has about the same factor more knots, whatever the order."""
    return TrendGrid(1.6 ** (order + 1), points)


@dataclass(frozen=True)
class Series(Method):
    """It chooses among the `orders`, each with a grid of its own, and refits its `model`."""

    model: SeriesModel
    orders: Sequence[int]

    def fit(self, lam: Array) -> Fit:
        return self._in_rounds(lam, Monitor())

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        return self._in_rounds(None, monitor)

    def _trend(self, order: int, lam: Array | None, monitor: Monitor) -> Fit:
        model = self.model
        trend = GaussianTrend(model.positions, *model.pseudo_data(), order, model.rho)
        if lam is not None:
            return trend.fit(lam)
        return trend.tune(trend_grid(order, len(trend.firsts)), None, monitor)

    def _reweight(self, fit: Fit) -> None:
        self.model.reweight(fit.x[0, self.model.used], fit.dof or 0)

    def _in_rounds(self, lam: Array | None, monitor: Monitor) -> Fit:
        model = self.model
        if model.needs_rounds:
            self._refit_model(monitor)
        fits = {}
        histories = {}
        for order in self.orders:
            monitor.history.clear()
            fits[order] = self._trend(order, lam, monitor)
            histories[order] = list(monitor.history)
        order = min(fits, key=lambda each: self._cautious_risk(fits[each]))
        fit = fits[order]
        monitor.history[:] = histories[order]
        for _ in range(SETTLING if model.given.is_counts else 0):
            level = np.exp(np.log(model.deviations).mean())
            self._reweight(fit)
            model.deviations = model.shape * level / np.exp(np.log(model.shape).mean())
            fit = self._trend(order, fit.lam, monitor)
        return self._described(fit)

    def _refit_model(self, monitor: Monitor) -> None:
        model = self.model
        is_counts = model.given.is_counts
        is_long = len(model.y) >= LONG
        order = 1 if 1 in self.orders else self.orders[0]
        for number in range(1 if is_long else TUNED):
            if is_long:
                smooth = Spline(model.x, model.shape).smoothed(model.z, 15 / (1 - model.rho))
                model.reweight(smooth, len(model.y) / 40)
            else:
                self._reweight(self._trend(order, None, monitor))
            if model.is_open or not is_counts or number:
                estimate_level(model)
            if is_counts and not model.rho:
                model.deviations = model.shape

    def _cautious_risk(self, fit: Fit) -> float:
        """A choice among orders needs a margin on the dof, as one among λ does."""
        rho = self.model.rho
        long_run_variance = (fit.sigma or 0) ** 2 * (1 + rho) / (1 - rho)
        return sure(fit.risk or 0, dof_margin(fit.dof or 0, 1), long_run_variance, 0)

    def _described(self, fit: Fit) -> Fit:
        """The trend of the pseudo-data, as a fit to y."""
        model = self.model
        warnings = [*model.warnings, RANDOM_WALK] if model.is_random_walk else model.warnings
        fit = replace(fit, warnings=(*warnings, *fit.warnings))
        if model.is_plain:
            return fit
        curve = dict(fit.curve or {})
        curve |= {"y": model.values.copy(), "_season": model.season, "_pseudo": curve["y"]}
        curve["outliers"] = model.positions.x[model.used[model.outliers]]
        fit = replace(fit, dof=(fit.dof or 0) + model.season_dof, curve=curve)
        if model.season is not None:
            fit = replace(fit, x=fit.x + model.season.at(model.positions.numbers))
            if fit.sigma:
                fit = replace(fit, risk=sure(fit.risk or 0, model.season.dof, fit.sigma**2, 0))
        if model.given.is_counts:
            curve["_family"] = Poisson()
            fit = replace(fit, x=np.exp(fit.x.clip(-300, 300)), criterion="logarithm")
        return fit if model.keeps_noise else replace(fit, noise=model.noise())
