"""Counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.noise.family import Family, exp, require_counts, sizes
from suretune.noise.model import NoiseModel, SeriesNoise
from suretune.noise.photon import PoissonGaussian
from suretune.util import checks
from suretune.util.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Poisson(Family):
    """Counts with mean `exposure`·exp(η).

    Parameters
    ----------
    exposure : float or array
        The time, area or population over which each was counted.
    link : {"log", "identity"}
        With "identity" the mean is `exposure`·Φx, for x ≥ 0, as in emission tomography. The risk is
        then the squared error of that mean.
    """

    exposure: ArrayLike = 1.0

    counts_events = True

    def __init__(self, exposure: ArrayLike = 1.0, *, link: str = "log") -> None:
        vars(self)["exposure"] = exposure
        vars(self)["is_linear"] = checks.choice(link, "link", ["log", "identity"]) == "identity"

    @property
    def _has_exposure(self) -> bool:
        return not np.all(np.equal(self.exposure, 1))

    def for_least_squares(self, observed: Array) -> NoiseModel:
        if self._has_exposure:
            return self
        require_counts(observed, "y", "for scaled counts, use noise='poisson-gaussian'")
        return PoissonGaussian(1, 0)

    def for_series(self) -> SeriesNoise | None:
        return None if self._has_exposure else SeriesNoise(is_counts=True, dispersion=0.0)

    def with_sigma(self, sigma: Any) -> NoiseModel:
        return PoissonGaussian().with_sigma(sigma)

    def statistics(self, y: Array) -> tuple[Array, Array]:
        require_counts(y, "y", "Poisson noise needs counts; for rates, pass counts and an exposure")
        return y, sizes(self.exposure, "exposure", y)

    def loss(self, eta: Array, total: Array, size: Array) -> tuple[Array, Array, Array]:
        expected = size * exp(eta)
        return expected - total * eta, expected - total, expected

    def mean(self, eta: Array) -> Array:
        return exp(eta)

    def link(self, mean: Array) -> Array:
        return np.log(mean)

    def split(
        self, total: Array, size: Array, share: Array | float, random: np.random.Generator
    ) -> tuple[Array, Array]:
        return random.binomial(total.astype(np.int64), share).astype(float), share * size
