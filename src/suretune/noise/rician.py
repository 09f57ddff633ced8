"""The noise of a magnitude image, as from MRI."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.noise.correlated import Correlated
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.likelihood import Likelihood
from suretune.noise.model import SHOWN, TWO_LEVELS, NoiseModel, Proposal
from suretune.noise.photon import PoissonGaussian
from suretune.util import checks
from suretune.util.arrays import Array, Shape, median

# Where there is no signal: the mean in σ, and the mean over the standard deviation.
FLOOR = math.sqrt(math.pi / 2)
RAYLEIGH = FLOOR / math.sqrt(2 - FLOOR**2)
# The error of a mean near the floor, in σ, as the default blend leaves it in simulation.
DARK_ERROR = 0.06


@dataclass(frozen=True, eq=False)
class Rician(NoiseModel):
    """y = |x + σ·(complex Gaussian noise)|. Its mean lies above x, by 1.25σ where x is 0.

    `denoise` and `inpaint` estimate that mean, and return the x that has it.

    Parameters
    ----------
    sigma : float, optional
        Of the real part, and of the imaginary part. By default it is estimated.

    References
    ----------
    Koay and Basser, J. Magnetic Resonance 179 (2006), 317–322.
    """

    sigma: float | None = None
    _: KW_ONLY
    estimated: bool = field(default=False, repr=False)
    correlation: NoiseModel | None = field(default=None, repr=False)

    allows_zero = True
    is_biased = True
    level_error = 0.02

    @property
    def name(self) -> str:
        return "rician"

    def describe(self) -> str:
        words = "Rician" if self.correlation is None else "correlated Rician"
        return words if self.sigma is None else f"{words}, sigma {self.sigma:.4g}, bias removed"

    @property
    def is_coloured(self) -> bool:
        return self.correlation is not None

    def _level(self) -> float:
        if self.sigma is None:
            raise InputError("this model has no sigma yet; st.estimate_noise fits one")
        return checks.positive(self.sigma, "sigma")

    def variance(self, mean: Array) -> Array:
        _, means, variances = _moments()
        return self._level() ** 2 * np.interp(mean / self._level(), means, variances)

    def power(self, grid: Shape) -> Array | None:
        return None if self.correlation is None else self.correlation.power(grid)

    def signal(self, mean: Array) -> Array:
        (signals, means, _) = _moments()
        sigma = self._level()
        bias = sigma * np.interp(mean / sigma, means, means - signals, right=0)
        return np.maximum(mean - bias, 0).astype(mean.dtype)

    def amplification(self, mean: Array) -> float:
        some = mean.ravel()[:: 1 + mean.size // 10**5]
        step = DARK_ERROR * self._level()
        spread = (self.signal(some + step) - self.signal(some - step)) / 2
        return max(float(np.nanmean(spread**2)) - step**2, 0)

    def fit(self, data: Diagnostics) -> Rician:
        if np.nanmin(data.y) < 0:
            raise InputError("y has negative values, so it is no magnitude; use noise='gaussian'")
        if self.sigma is not None:
            return self
        correlation = Correlated().fit(data) if data.judged and data.is_correlated else None
        sigma = background_level(data)
        if sigma is None:
            shown = (
                data.sigma if correlation is None else float(np.mean(correlation.deviation(data.y)))
            )
            if not shown:
                raise InputError("y shows no noise to estimate; pass st.noise.Rician(sigma)")
            means = local_mean(data.y).ravel()[:: 1 + data.y.size // 10**5]
            sigma = shown
            for _ in range(20):  # dark parts scatter less than σ
                sigma *= shown / math.sqrt(np.nanmean(Rician(sigma).variance(means)))
        return replace(self, sigma=sigma, estimated=True, correlation=correlation)

    def propose(self, data: Diagnostics) -> list[Proposal]:
        """Only a background shows the bias, and the score cannot see that."""
        if not background_level(data):
            return []
        # Few photons have a background like Rayleigh's too.
        likelihood = Likelihood(data)
        own = likelihood.score(self.fit(data))
        photons = likelihood.score(PoissonGaussian().fit(data))
        return [Proposal(self, SHOWN)] if own.deviance <= photons.deviance else []

    def with_sigma(self, sigma: Any) -> Rician:
        if self.sigma is not None:
            raise InputError(TWO_LEVELS)
        return replace(self, sigma=sigma)

    def for_variance(self, y: Array) -> Array:
        return local_mean(y)

    def diagnose(self, data: Diagnostics) -> list[str]:
        return [] if self.correlation else super().diagnose(data)


def local_mean(y: Array) -> Array:
    return scipy.ndimage.uniform_filter(y.astype(np.float32), 3, axes=range(1, y.ndim))


def background_level(data: Diagnostics) -> float | None:
    """σ, if the darkest parts have Rayleigh's distribution and the brighter scatter no more than σ.

    Few photons look alike in the dark, but scatter ever more as it gets brighter.
    """
    if not data.judged or np.nanmin(data.y) < 0:
        return None
    found = []
    for _, blocks in data.judged:
        floor = float(np.quantile(blocks.means, 0.05))
        dark = blocks.pixels[blocks.means < 1.3 * floor]
        if len(dark) < 0.1 * len(blocks) or not floor > 0:
            return None
        mean = median(dark.mean(1))
        deviation = median(dark.std(1, ddof=1))
        dark = dark[dark.max(1) < max(3.8 * mean, median(dark.max(1)) * 1.01)]  # not on an edge
        skew = np.mean((dark - dark.mean(1, keepdims=True)) ** 3) / deviation**3
        if not (abs(mean / deviation / RAYLEIGH - 1) < 0.06 and 0.4 < skew < 0.85):
            return None
        bright = blocks.power(9, 14)[blocks.means > 4 * mean]
        if len(bright) < 10 or np.quantile(bright, 0.1) > 2 * (mean / FLOOR) ** 2:
            return None
        found.append(mean / FLOOR)
    return median(np.array(found))


@cache
def _moments() -> tuple[Array, Array, Array]:
    """For σ = 1: some signals, and the mean and the variance of the magnitude."""
    signals = np.r_[np.linspace(0, 6, 241), np.geomspace(6.1, 500, 120)]
    half = signals**2 / 4
    means = FLOOR * ((1 + 2 * half) * scipy.special.i0e(half) + 2 * half * scipy.special.i1e(half))
    return signals, means, 2 + signals**2 - means**2
