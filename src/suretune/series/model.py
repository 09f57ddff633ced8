"""The model of a series: its noise and its season, and the pseudo-data that its trend is fitted to.

Outliers and counts become Gaussian pseudo-data, as in iteratively reweighted least squares.
"""

import math
from typing import Any

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.noise import Autoregressive, Gaussian, NegativeBinomial, NoiseModel, StudentT
from suretune.noise.family import require_counts
from suretune.noise.model import SeriesNoise
from suretune.series import scatter
from suretune.series.dynamics import Filter
from suretune.series.scales import PILOT_WIDTH, TWEEDIE, Scale, pilot_dispersion
from suretune.series.season import Fitted, Harmonics, Season
from suretune.util.arrays import Array, median
from suretune.util.positions import Positions

# Huber's constant in σ, for tails of this many degrees of freedom.
HUBER, USUAL_DF = 1.5, 4.0
# The least mean of counts; and of amounts, over their average.
LEAST_MEAN = 0.05
LEAST_AMOUNT = 0.01


class SeriesModel:
    """`values` has NaN in its gaps, and `sigma` is their level if the noise turns out to be white.

    With no `given`, the noise is a model that only `sigma` can describe. The other arrays are of
    the observed points, by increasing x.
    """

    def __init__(
        self, positions: Positions, values: Array, sigma: Array, given: SeriesNoise | None
    ) -> None:
        self.positions = positions
        self.values = values
        self.sigma = sigma
        self.keeps_noise = given is None
        self.given = given or SeriesNoise(sigma)
        self.is_open = False  # the kind of noise is to be found too
        self.warnings: list[str] = []

        self.used = positions.among(~np.isnan(values))
        self.x = positions.numbers[self.used]
        self.y = values[self.used].astype(float)
        self.z = self.y  # the pseudo-data, without the season
        self.deviations = self.at_observed(sigma)
        self.shape = np.ones(len(self.y))  # σ at each point, up to a factor
        self.outliers = np.zeros(len(self.y), bool)
        self.scale = Scale.PLAIN
        self.harmonics: Harmonics | None = None
        self.season: Season | None = None
        self.seasonal: Array | float = 0.0
        self.dispersion: float | None = None
        self.rho = 0.0
        self.is_random_walk = False
        self.is_heavy_tailed = self.given.is_heavy_tailed
        self.df = self.given.df or USUAL_DF

    def at_observed(self, values: Any) -> Array:
        return np.broadcast_to(np.asarray(values, float), self.values.shape)[self.used]

    @property
    def is_ordered(self) -> bool:
        """Whether a point has neighbours. Where most x are tied, it has not."""
        return bool(np.mean(np.diff(self.x) > 0) > 0.5)

    @property
    def scaled(self) -> Array:
        return np.log(self.y) if self.scale is Scale.LOG else self.y

    def check_scale(self, scale: Scale) -> None:
        if scale is Scale.COUNTS:
            require_counts(self.y, "y", "this noise needs counts")
        if scale is Scale.AMOUNTS and (self.y.min() < 0 or not self.y.any()):
            raise InputError("scale='amounts' needs y of zero or more, and not all zero")
        if scale is Scale.LOG and self.y.min() <= 0:
            raise InputError(f"scale='log' needs y above zero, but y has {self.y.min():g}")

    def set_scale(self, scale: Scale) -> None:
        """With the first pseudo-data on it."""
        self.scale = scale
        self.z = self.scaled
        if scale is Scale.COUNTS:
            mean, self.dispersion = pilot_dispersion(self.x, self.y)
            self.given = self.given if self.given.is_counts else SeriesNoise(is_counts=True)
            self.z = np.log(self.y + 0.5)
            self.shape = np.sqrt(1 / mean + self.dispersion)
        elif scale is Scale.AMOUNTS:
            wide = scipy.ndimage.uniform_filter1d(self.y, 2 * PILOT_WIDTH + 1)
            mean = (wide + self.y.mean()) / 2
            self.z = np.log(mean) + self._amounts_residual(mean, 1)

    def set_season(self, found: Fitted) -> None:
        """`z` has the season in it until then."""
        self.season = found.season
        self.seasonal = found.values
        self.z = self.z - found.values

    @property
    def season_dof(self) -> float:
        return 0 if self.season is None else self.season.dof

    @property
    def is_robust(self) -> bool:
        return self.is_heavy_tailed or bool(self.outliers.any())

    @property
    def needs_rounds(self) -> bool:
        """Whether the pseudo-data depend on the trend."""
        return self.scale.has_link or self.is_robust

    @property
    def is_plain(self) -> bool:
        """Whether the trend alone describes it, in white noise of level `sigma`."""
        is_white = self.given.is_white and not (self.is_robust or self.rho or np.ptp(self.shape))
        return is_white and self.scale is Scale.PLAIN and self.season is None

    def _positive_deviations(self) -> Array:
        return np.maximum(self.deviations, 1e-9 * np.ptp(self.z) + 1e-300)

    def pseudo_data(self) -> tuple[Array, Array]:
        """What the trend is fitted to, and its σ, both laid out as `values`."""
        if self.is_plain:
            return self.values, self.sigma
        z, deviations = np.full((2, len(self.values)), np.nan)
        z[self.used] = self.z
        deviations[self.used] = self._positive_deviations()
        return z, deviations

    def reweight(self, trend: Array, dof: float, refits_season: bool = True) -> None:
        """Make the pseudo-data about this trend. Under a link, the season is refitted to them."""
        mean = trend + self.seasonal
        dof += self.season_dof
        if self.scale is Scale.COUNTS:
            mean = mean.clip(math.log(LEAST_MEAN), math.log(self.y.max() + 1))
            residual = self._relative_residual(np.exp(mean), dof)
        elif self.scale is Scale.AMOUNTS:
            mean = mean.clip(math.log(LEAST_AMOUNT * self.y.mean()), math.log(self.y.max()))
            residual = self._amounts_residual(np.exp(mean), dof)
        else:
            residual = self._huber_residual(self.scaled - mean)
        self.z = mean + residual
        if refits_season and self.scale.has_link and self.harmonics and self.season:
            by = Filter(self.x, self.shape)
            by.is_robust = False
            by.best_mixed(self.z - self.seasonal)
            self.set_season(self.harmonics.fitted(self.z, by, self.season.drifts is not None))
        else:
            self.z = self.z - self.seasonal

    def _amounts_residual(self, mean: Array, dof: float) -> Array:
        residual = self.y / mean - 1
        shape = mean ** (TWEEDIE / 2 - 1)
        variance = np.sum((residual / shape) ** 2) / max(len(mean) - dof, len(mean) / 2)
        self.deviations = self.shape = shape * math.sqrt(variance)
        return np.minimum(residual, 3 + 6 * self.shape)

    def _relative_residual(self, rate: Array, dof: float) -> Array:
        y = np.where(self.outliers, rate, self.y)
        self.dispersion = self.given.dispersion
        if self.dispersion is None:
            self.dispersion = scatter.dispersion_of(y, rate, dof)
        self.deviations = self.shape = np.sqrt(1 / rate + self.dispersion)
        return np.minimum(y / rate - 1, 3 + 6 * self.shape)

    def _huber_residual(self, residual: Array) -> Array:
        sigma = self.shape * median(np.abs(residual) / self.shape) / 0.6745
        # Beside a jump the residual is large too, and must keep pulling.
        level = scipy.ndimage.median_filter(residual, 9, mode="mirror")
        level = np.where(np.abs(level) > 2 * sigma, level, 0)
        stray = residual - level
        self.outliers = np.abs(stray) > scatter.FAR * sigma
        if self.given.is_heavy_tailed and self.given.df is None and sigma.all():
            self.df = scatter.student_df(stray / sigma)
        limit = sigma * scatter.FAR
        if self.is_heavy_tailed:
            limit = sigma * min(HUBER * math.sqrt(self.df / USUAL_DF), scatter.FAR)
        inlying = max(np.mean(np.abs(stray) <= limit), 0.5)
        return level + np.where(self.outliers, 0, stray.clip(-limit, limit)) / inlying

    def noise(self, mean: Array) -> NoiseModel:
        """As a model that any verb takes, in the units of y. `mean` is laid out as `values`."""
        if self.scale is Scale.COUNTS:
            return NegativeBinomial(self.dispersion, rho=self.rho, estimated=True)
        sigma: Any = float(self.deviations[0])
        if np.ptp(self.deviations) > 1e-9 * sigma:
            sigma = np.interp(self.positions.numbers, self.x, self.deviations)
        if self.scale is not Scale.PLAIN:
            sigma = sigma * mean
        if self.is_robust:
            return StudentT(self.df, sigma, rho=self.rho, estimated=True)
        estimated = self.given.sigma is None
        if self.rho or self.given.is_autoregressive:
            return Autoregressive(self.rho, sigma, estimated=estimated)
        return Gaussian(sigma, estimated=estimated)
