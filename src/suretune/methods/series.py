"""A trend under the model of its series. Each round fits a `GaussianTrend` to pseudo-data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import scipy

from suretune.identify.serial import estimate_level
from suretune.methods.base import Fit, Method
from suretune.methods.trend import GaussianTrend
from suretune.noise import Poisson
from suretune.result.base import Trial
from suretune.risk.criteria import dof_margin, sure
from suretune.search.base import Search
from suretune.search.grid import TrendGrid
from suretune.search.monitor import Monitor
from suretune.series.filling import filled
from suretune.series.model import SeriesModel
from suretune.series.scales import Scale
from suretune.util.arrays import Array, rms

# The rounds that tune λ, and those after them that only settle a fit to counts.
TUNED, SETTLING = 2, 3
# From so many points up, a running mean shows the residual well enough for the first round.
LONG = 20_000

Scored = TypeVar("Scored", Fit, Trial)

RANDOM_WALK = (
    "y wanders like a random walk, so its trend cannot be told from its autocorrelation; the trend "
    "is one smooth reading of it, and its band is too narrow"
)


def trend_grid(order: int, points: int) -> TrendGrid:
    """Each coarse step then has about the same factor more knots, whatever the order."""
    return TrendGrid(1.6 ** (order + 1), points)


def _running_mean(model: SeriesModel, width: float) -> Array:
    weights = model.shape**-2
    sums, totals = scipy.ndimage.gaussian_filter1d([weights * model.z, weights], min(width, 200))
    return sums / totals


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

    def _reweight(self, fit: Fit, refits_season: bool = True) -> None:
        self.model.reweight(fit.x[0, self.model.used], fit.dof or 0, refits_season)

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
        for number in range(SETTLING if model.scale.has_link else 0):
            level = np.exp(np.log(model.deviations).mean())
            self._reweight(fit, refits_season=number == SETTLING - 1)
            model.deviations = model.shape * level / np.exp(np.log(model.shape).mean())
            fit = self._trend(order, fit.lam, monitor)
        return self._described(fit, monitor)

    def _refit_model(self, monitor: Monitor) -> None:
        model = self.model
        is_counts = model.scale.has_link
        is_long = len(model.y) >= LONG
        order = 1 if 1 in self.orders else self.orders[0]
        for number in range(1 if is_long else TUNED):
            if is_long:
                smooth = _running_mean(model, 20 / (1 - model.rho))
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

    def _described(self, fit: Fit, monitor: Monitor) -> Fit:
        """The trend of the pseudo-data, as a fit to y."""
        model = self.model
        warnings = [*model.warnings, RANDOM_WALK] if model.is_random_walk else model.warnings
        fit = replace(fit, warnings=(*warnings, *fit.warnings))
        if not model.is_plain:
            fit = self._with_season(fit)
        if model.scale is not Scale.PLAIN:
            fit = self._exponentiated(fit, monitor)
        if not (model.is_plain or model.keeps_noise):
            fit = replace(fit, noise=model.noise(fit.x[0]))
        return replace(fit, curve=(fit.curve or {}) | {"filled": filled(model, fit.x[0])})

    def _with_season(self, fit: Fit) -> Fit:
        """And with the outliers."""
        model = self.model
        curve = dict(fit.curve or {})
        curve |= {"y": model.values.copy(), "_season": model.season, "_pseudo": curve["y"]}
        curve["_outlying"] = model.used[model.outliers]
        curve["outliers"] = model.positions.x[curve["_outlying"]]
        fit = replace(fit, dof=(fit.dof or 0) + model.season_dof, curve=curve)
        if model.season is None:
            return fit
        fit = replace(fit, x=fit.x + model.season.at(model.positions.numbers))
        if not fit.sigma:
            return fit
        risk = sure(fit.risk or 0, model.season.dof, fit.sigma**2, 0)
        return replace(fit, risk=risk, passed=(fit.passed or 0) + model.season.dof)

    def _exponentiated(self, fit: Fit, monitor: Monitor) -> Fit:
        """The error of counts stays that of their logarithm. The rest is in the units of y."""
        model = self.model
        mean = np.exp(fit.x.clip(-300, 300))
        curve = dict(fit.curve or {})
        curve.update(_family=Poisson(), scale=model.scale.value)
        if model.scale is Scale.COUNTS:
            return replace(fit, x=mean, criterion="logarithm", curve=curve)

        if model.scale is Scale.LOG:  # the mean lies above the exponential of the mean logarithm
            usual = ~model.outliers
            shift = float(np.log(model.y[usual].sum() / mean[0, model.used[usual]].sum()))
            mean *= np.exp(shift)
            curve["_pieces"] = curve["_pieces"]._replace(centre=curve["_pieces"].centre + shift)
            curve["_pseudo"] = curve["_pseudo"] + shift
        elif fit.sigma:  # the squares of such skewed noise are too erratic to show the error
            risk = (fit.passed or 0) * fit.sigma**2
            fit = replace(fit, risk=risk, risk_error=risk * (2 / (fit.dof or 1)) ** 0.5)
        relative = model.deviations / np.exp(np.log(model.deviations).mean())
        unit = rms(mean[0, model.used] * relative)
        monitor.history[:] = [_rescaled(trial, unit) for trial in monitor.history]
        sigma = fit.sigma and fit.sigma * unit
        criterion = fit.criterion and "prediction"
        return replace(_rescaled(fit, unit), x=mean, sigma=sigma, criterion=criterion, curve=curve)


def _rescaled(scored: Scored, unit: float) -> Scored:
    return replace(
        scored,
        risk=scored.risk and scored.risk * unit**2,
        risk_error=scored.risk_error and scored.risk_error * unit**2,
    )
