"""A trend under identified noise, with a season.

Outliers and counts become Gaussian pseudo-data, as in iteratively reweighted least squares, so each
round is a `GaussianTrend`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.methods.base import Fit, Method
from suretune.methods.trend import GaussianTrend
from suretune.noise import Autoregressive, Gaussian, NegativeBinomial, NoiseModel, Poisson, StudentT
from suretune.noise.family import require_counts
from suretune.noise.level import estimate_sigma
from suretune.search.base import Search
from suretune.search.grid import TrendGrid
from suretune.search.monitor import Monitor
from suretune.series import scatter
from suretune.series.correlation import Spline, correlation_of, typical_step
from suretune.series.season import Season, period_of, season_of
from suretune.util.arrays import Array, median
from suretune.util.positions import Positions

# Fewer points than this show nothing but their level.
FEWEST = 30
# The most seasons; the rounds that tune λ, and those after them that only settle the fit.
MOST_SEASONS, TUNED, SETTLING = 2, 2, 3
# Huber's constant in σ, for tails of this many degrees of freedom.
HUBER, USUAL_DF = 1.5, 4.0
LEAST_MEAN = 0.05
# Fewer counts than this are too skewed to show an outlier.
MANY_COUNTS = 20

SHORT = f"y has under {FEWEST} points, too few to identify its noise, which was taken as white"
DOUBTFUL = (
    "y wanders like a random walk, so its trend cannot be told from its autocorrelation; the trend "
    "is one smooth reading of it, and its band is too narrow"
)


def trend_grid(method: GaussianTrend) -> TrendGrid:
    """Each coarse step then has about the same factor more knots, whatever the order."""
    return TrendGrid(1.6 ** (method.order + 1), len(method.firsts))


@dataclass
class Series(Method):
    """`asked` is a model to complete, or None to find one. `periods` likewise. If there is nothing
    to find, the fit is the white one, of level `sigma`."""

    positions: Positions
    values: Array
    orders: Sequence[int]
    asked: NoiseModel | None
    periods: Sequence[float] | None
    sigma: Array

    def __post_init__(self) -> None:
        self.used = self.positions.among(~np.isnan(self.values))
        self.x, self.y = self.positions.numbers[self.used], self.values[self.used].astype(float)
        self.season: Season | None = None
        self.dispersion: float | None = None
        self.rho, self.is_doubtful = 0.0, False
        self.shape, self.outliers = np.ones(len(self.y)), np.zeros(len(self.y), bool)
        self.is_short = len(np.unique(self.x)) < (FEWEST if self.asked is None else 8)
        if self.is_short and self.asked is not None and type(self.asked) is not Gaussian:
            raise InputError(f"y is too short for {self.asked.name} noise; use noise='gaussian'")
        self.is_open = self.asked is None and not self.is_short
        self.counts = isinstance(self.asked, NegativeBinomial | Poisson)
        self.counts |= self.is_open and scatter.are_counts(self.x, self.y)
        self.is_heavy = isinstance(self.asked, StudentT)
        for period in self.periods or ():
            if not 1.9 * typical_step(self.x) < period < np.ptp(self.x) / 1.5:
                raise InputError(
                    f"period is {period:g}, and must lie between two steps of x and two thirds of "
                    f"its span, {np.ptp(self.x):g}; dates count in days"
                )
        self.z, self.deviations = self.y, np.broadcast_to(self.sigma, self.values.shape)[self.used]
        if self.periods or (not self.is_short and self.deviations.any()):
            self._identify()

    def _identify(self) -> None:
        x, z = self.x, self.y
        if self.counts:
            require_counts(z, "y", "this noise needs counts")
            mean = scipy.ndimage.uniform_filter1d(z, 15) + 0.5
            alpha = max(median((scatter.roughness(x, z) / mean) ** 2) / 0.455 - median(1 / mean), 0)
            z, self.shape, self.dispersion = np.log(z + 0.5), np.sqrt(1 / mean + alpha), alpha
        z = z - self._find_season(z)
        if self.counts and self.is_open:  # holidays, whose cases are reported on other days
            found, middle = scatter.lone_outliers(x, z, self.shape, in_runs=True)
            self.outliers = found & (middle > math.log(MANY_COUNTS))
            z = np.where(self.outliers, middle, z)
        looks = self.is_open and not self.counts
        if looks and (shape := scatter.level_shape(x, z)) is not None:
            self.shape = shape / np.exp(np.log(shape).mean())
        if looks or self.is_heavy:
            found, middle = scatter.lone_outliers(x, z, self.shape)
            if found.any():
                self.outliers, z = found, np.where(found, middle, z)
            self.is_heavy |= bool(found.sum() > 1 + 2e-4 * len(z))
            if found.mean() > 0.015:  # so many also come side by side
                found, middle = scatter.lone_outliers(x, z, self.shape, in_runs=True)
                self.outliers, z = self.outliers | found, np.where(found, middle, z)
        self.z = z
        self._find_level()

    def _find_season(self, z: Array) -> Array | float:
        x, periods, left = self.x, list(self.periods or ()), z
        if self.periods is not None and not periods:
            return 0.0
        found, middle = scatter.lone_outliers(x, z, self.shape)
        # What repeats is no outlier, so few are set aside here.
        left = z = (
            np.where(found, middle, z) if found.mean() < 0.07 and len(z) > 60 and not periods else z
        )
        for _ in range(MOST_SEASONS if self.periods is None else 1):
            if self.periods is None:
                if (period := period_of(x, left, self.positions.axis.is_time, periods)) is None:
                    break
                periods.append(period)
            spline, span = Spline(x, self.shape), max(periods) / typical_step(x) / 2
            for _ in range(2):
                rest = z - spline.smoothed(left, span)
                sigma = estimate_sigma(x, left / self.shape) * 0.3 + 1e-12 * np.ptp(z) + 1e-300
                self.season = season_of(x, rest, sigma * self.shape, periods, 0.0)
                left = z - self.season.at(x)
        return 0.0 if self.season is None else self.season.at(x)

    def _find_level(self) -> None:
        """ρ and σ of `z`."""
        x, z, given = self.x, self.z, getattr(self.asked, "rho", None)
        known, found = getattr(self.asked, "sigma", None), None
        if self.is_open or (given is None and hasattr(self.asked, "rho")):
            asks = {"insists": not self.is_open, "has_peaks": not self.counts}
            found = correlation_of(x, z, self.shape, spent=self._season_dof, **asks)
        rho = self.rho = found.rho if found else given or 0.0
        self.is_doubtful = bool(found and found.is_doubtful)
        shape = self.shape / np.exp(np.log(self.shape).mean())
        if known is not None and not getattr(self.asked, "estimated", False):
            self.deviations = np.broadcast_to(np.asarray(known, float), self.values.shape)[
                self.used
            ]
        elif found is not None:
            self.deviations = found.sigma * shape
        else:
            sizes = scatter.roughness(x, z) / shape
            sizes = sizes[sizes <= 3.5 * median(sizes) / 0.6745] if median(sizes) else sizes
            self.deviations = shape * math.sqrt(
                np.mean(sizes**2) / 0.994 / (1 - 4 * rho / 3 + rho * rho / 3)
            )

    @property
    def _season_dof(self) -> float:
        return self.season.dof if self.season else 0

    @property
    def is_plain(self) -> bool:
        finds = self.counts or self.is_heavy or self.rho or self.season or np.ptp(self.shape)
        return not (finds or self.outliers.any()) and type(self.asked or Gaussian()) is Gaussian

    def _trend(self, order: int) -> GaussianTrend:
        if self.is_plain:
            return GaussianTrend(self.positions, self.values, self.sigma, order)
        z, deviations = np.full((2, len(self.values)), np.nan)
        z[self.used] = self.z
        deviations[self.used] = np.maximum(self.deviations, 1e-9 * np.ptp(self.z) + 1e-300)
        return GaussianTrend(self.positions, z, deviations, order, self.rho)

    def _reweigh(self, fit: Fit) -> None:
        """The pseudo-data about this trend, and the season that they show."""
        x, y, trend = self.x, self.y, fit.x[0, self.used]
        mean = trend + (0.0 if self.season is None else self.season.at(x))
        left = y - mean
        if self.counts:
            mean = mean.clip(math.log(LEAST_MEAN), math.log(y.max() + 1))
            rate, dof = np.exp(mean), (fit.dof or 0) + self._season_dof
            given = (
                0.0 if isinstance(self.asked, Poisson) else getattr(self.asked, "dispersion", None)
            )
            y = np.where(self.outliers, rate, y)
            self.dispersion = scatter.dispersion_of(y, rate, dof) if given is None else given
            self.deviations = self.shape = np.sqrt(1 / rate + self.dispersion)
            left = np.minimum(y / rate - 1, 3 + 6 * self.shape)
        elif self.is_heavy or self.outliers.any():
            sigma = self.shape * median(np.abs(left) / self.shape) / 0.6745
            # Beside a jump the residual is large too, and must keep pulling.
            level = scipy.ndimage.median_filter(left, 9, mode="mirror")
            level = np.where(np.abs(level) > 2 * sigma, level, 0)
            stray = left - level
            self.outliers = np.abs(stray) > scatter.FAR * sigma
            df = getattr(self.asked, "df", None) or USUAL_DF
            limit = sigma * (HUBER * math.sqrt(df / USUAL_DF) if self.is_heavy else scatter.FAR)
            pulls = max(np.mean(np.abs(stray) <= limit), 0.5)
            left = level + np.where(self.outliers, 0, stray.clip(-limit, limit)) / pulls
        self.z = mean + left
        if self.season is not None:
            deviations = np.maximum(self.deviations, 1e-9 * np.ptp(self.z) + 1e-300)
            self.season = season_of(x, self.z - trend, deviations, self.season.periods, self.rho)
            self.z = self.z - self.season.at(x)

    def _rounds(self, lam: Array | None, monitor: Monitor) -> Fit:
        def once(order: int, lam: Array | None) -> Fit:
            trend = self._trend(order)
            return (
                trend.fit(lam) if lam is not None else trend.tune(trend_grid(trend), None, monitor)
            )

        def merit(fit: Fit) -> float:
            """A choice among orders needs the same caution as one among λ."""
            variance = (fit.sigma or 0) ** 2 * (1 + self.rho) / (1 - self.rho)
            return (fit.risk or 0) + 2 * variance * math.sqrt(fit.dof or 0)

        order = self.orders[len(self.orders) // 2 - (len(self.orders) > 2)]
        iterates = self.counts or self.is_heavy or self.outliers.any() or self.season is not None
        # A long series shows its residual well at any fair λ.
        for number in range(TUNED if iterates and len(self.y) < 20_000 else int(iterates)):
            self._reweigh(once(order, None) if len(self.y) < 20_000 else self._pilot())
            if self.is_open or not self.counts or number:
                self._find_level()
            if self.counts and not self.rho:
                self.deviations = self.shape
        fits = {}
        for each in self.orders:
            monitor.history.clear()
            fits[each] = once(each, lam), list(monitor.history)
        order = min(fits, key=lambda each: merit(fits[each][0]))
        fit, monitor.history[:] = fits[order]
        for _ in range(SETTLING if self.counts else 0):
            level = np.exp(np.log(self.deviations).mean())
            self._reweigh(fit)
            self.deviations = self.shape * level / np.exp(np.log(self.shape).mean())
            fit = once(order, fit.lam)
        return self._finished(fit)

    def _pilot(self) -> Fit:
        x = np.zeros((1, len(self.values)))
        x[0, self.used] = Spline(self.x, self.shape).smoothed(self.z, 15 / (1 - self.rho))
        return Fit(x=x, lam=np.zeros(1), dof=len(self.y) / 40)

    def fit(self, lam: Array) -> Fit:
        return self._rounds(lam, Monitor(lambda _: None, None))

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        return self._rounds(None, monitor)

    def _finished(self, fit: Fit) -> Fit:
        notes = [SHORT] if self.is_short and self.asked is None else []
        notes += [DOUBTFUL] if self.is_doubtful else []
        fit, curve = replace(fit, warnings=(*notes, *fit.warnings)), dict(fit.curve or {})
        if self.is_plain:
            return fit
        x = fit.x + (0 if self.season is None else self.season.at(self.positions.numbers))
        curve |= {"y": self.values.copy(), "_season": self.season, "_pseudo": curve["y"]}
        curve["outliers"] = self.positions.x[self.used[self.outliers]]
        fit = replace(fit, dof=(fit.dof or 0) + self._season_dof)
        if self.season is not None and fit.sigma:
            fit = replace(fit, risk=(fit.risk or 0) + 2 * self.season.dof * fit.sigma**2)
        if self.counts:
            x, curve["_family"] = np.exp(x.clip(-300, 300)), Poisson()
            fit = replace(fit, criterion="logarithm")
        return replace(fit, x=x, curve=curve, noise=self._noise())

    def _noise(self) -> NoiseModel:
        sigma: Any = float(self.deviations[0])
        if np.ptp(self.deviations) > 1e-9 * sigma:
            sigma = np.interp(self.positions.numbers, self.x, self.deviations)
        if self.counts:
            return NegativeBinomial(self.dispersion, rho=self.rho, estimated=True)
        if self.is_heavy or self.outliers.any():
            return StudentT(
                getattr(self.asked, "df", None) or USUAL_DF, sigma, rho=self.rho, estimated=True
            )
        estimated = getattr(self.asked, "sigma", None) is None
        if self.rho or isinstance(self.asked, Autoregressive):
            return Autoregressive(self.rho, sigma, estimated=estimated)
        return Gaussian(sigma, estimated=estimated)
