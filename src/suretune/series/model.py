"""The model of a series: its noise and its season, and the pseudo-data that its trend is fitted to.

Outliers and counts become Gaussian pseudo-data, as in iteratively reweighted least squares.
"""

import math
from typing import Any

import numpy as np
import scipy

from suretune.noise import Autoregressive, Gaussian, NegativeBinomial, NoiseModel, StudentT
from suretune.noise.model import SeriesNoise
from suretune.series import scatter
from suretune.series.season import Season, season_of
from suretune.util.arrays import Array, median
from suretune.util.positions import Positions

# Huber's constant in σ, for tails of this many degrees of freedom.
HUBER, USUAL_DF = 1.5, 4.0
LEAST_MEAN = 0.05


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
        self.season: Season | None = None
        self.dispersion: float | None = None
        self.rho = 0.0
        self.is_random_walk = False
        self.is_heavy_tailed = self.given.is_heavy_tailed
        self.df = self.given.df or USUAL_DF

    def at_observed(self, values: Any) -> Array:
        return np.broadcast_to(np.asarray(values, float), self.values.shape)[self.used]

    @property
    def seasonal(self) -> Array | float:
        return 0.0 if self.season is None else self.season.at(self.x)

    @property
    def season_dof(self) -> float:
        return 0 if self.season is None else self.season.dof

    @property
    def is_robust(self) -> bool:
        return self.is_heavy_tailed or bool(self.outliers.any())

    @property
    def needs_rounds(self) -> bool:
        """Whether the pseudo-data depend on the trend."""
        return self.given.is_counts or self.is_robust or self.season is not None

    @property
    def is_plain(self) -> bool:
        """Whether the trend alone describes it, in white noise of level `sigma`."""
        return self.given.is_white and not (self.needs_rounds or self.rho or np.ptp(self.shape))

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

    def reweight(self, trend: Array, dof: float) -> None:
        """Make the pseudo-data about this trend, and refit the season to them."""
        mean = trend + self.seasonal
        if self.given.is_counts:
            mean = mean.clip(math.log(LEAST_MEAN), math.log(self.y.max() + 1))
            residual = self._relative_residual(np.exp(mean), dof + self.season_dof)
        elif self.is_robust:
            residual = self._huber_residual(self.y - mean)
        else:
            residual = self.y - mean
        self.z = mean + residual
        if self.season is not None:
            deviations = self._positive_deviations()
            periods = self.season.periods
            self.season = season_of(self.x, self.z - trend, deviations, periods, self.rho)
            self.z = self.z - self.seasonal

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

    def noise(self) -> NoiseModel:
        """As a model that any verb takes."""
        if self.given.is_counts:
            return NegativeBinomial(self.dispersion, rho=self.rho, estimated=True)
        sigma: Any = float(self.deviations[0])
        if np.ptp(self.deviations) > 1e-9 * sigma:
            sigma = np.interp(self.positions.numbers, self.x, self.deviations)
        if self.is_robust:
            return StudentT(self.df, sigma, rho=self.rho, estimated=True)
        estimated = self.given.sigma is None
        if self.rho or self.given.is_autoregressive:
            return Autoregressive(self.rho, sigma, estimated=estimated)
        return Gaussian(sigma, estimated=estimated)
