"""The noise of a series: autocorrelated, heavy-tailed, or overdispersed counts."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.model import TWO_LEVELS, NoiseModel, SeriesNoise
from suretune.util import checks
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Serial(NoiseModel):
    """`trend_filter` estimates what is left out. Other verbs need it all."""

    _: KW_ONLY
    estimated: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        rho = getattr(self, "rho", None)
        if rho is not None and not -1 < float(checks.real_array(rho, "rho")) < 1:
            raise InputError(f"rho must lie between -1 and 1, not {rho}")

    def _known(self, name: str) -> Array:
        value = getattr(self, name)
        if value is None:
            raise InputError(
                f"{self.name} noise needs its {name} here; st.trend_filter estimates it"
            )
        return np.asarray(value, float)

    def _with_rho(self, words: str) -> str:
        if np.ndim(getattr(self, "sigma", 0)):
            words += ", of changing variance"
        rho = getattr(self, "rho", 0)
        return f"{words}, autocorrelated by {rho:.2f}" if rho else words

    def with_sigma(self, sigma: Any) -> NoiseModel:
        if not hasattr(self, "sigma"):
            return super().with_sigma(sigma)
        if self.sigma is not None:
            raise InputError(TWO_LEVELS)
        return replace(self, sigma=sigma)  # type: ignore[call-arg]

    def power(self, grid: Shape) -> Array | None:
        """Along the last axis."""
        rho = float(self._known("rho"))
        if not rho:
            return None
        waves = np.cos(2 * np.pi * np.fft.rfftfreq(grid[-1]))
        return (1 - rho * rho) / (1 - 2 * rho * waves + rho * rho) * np.ones((*grid[:-1], 1))

    def diagnose(self, data: Diagnostics) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class Autoregressive(Serial):
    """Gaussian noise whose correlation is `rho` to the power of the distance, in typical steps.

    Parameters
    ----------
    rho : float, optional
    sigma : float or array, optional
        Of the noise itself, and not of its innovations.
    """

    rho: float | None = None
    sigma: ArrayLike | None = None

    @property
    def name(self) -> str:
        return "autoregressive"

    def describe(self) -> str:
        return self._with_rho("Gaussian")

    def for_series(self) -> SeriesNoise:
        return SeriesNoise(self.sigma, self.rho, is_autoregressive=True)

    def variance(self, mean: Array) -> Array:
        return self._known("sigma") ** 2


@dataclass(frozen=True, eq=False)
class StudentT(Serial):
    """Heavy tails and outliers, which a trend meets with a robust loss.

    Parameters
    ----------
    df : float, optional
        The degrees of freedom. The fewer, the sooner a residual stops pulling. By default they are
        estimated, by maximum likelihood, from 1 up to 100.
    sigma : float or array, optional
        The standard deviation of the ordinary points.
    rho : float
        As in `Autoregressive`.
    """

    df: float | None = None
    sigma: ArrayLike | None = None
    _: KW_ONLY
    rho: float | None = 0.0

    @property
    def name(self) -> str:
        return "student-t"

    def describe(self) -> str:
        return self._with_rho("heavy-tailed")

    def for_series(self) -> SeriesNoise:
        return SeriesNoise(self.sigma, self.rho, is_heavy_tailed=True, df=self.df)

    def variance(self, mean: Array) -> Array:
        return self._known("sigma") ** 2

    def fit(self, data: Diagnostics) -> StudentT:
        if data.positions is None:
            raise InputError("the robust loss is for st.trend_filter; use noise='impulsive' here")
        if self.df is not None:
            checks.positive(self.df, "df")
        return self


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Serial):
    """Counts of variance μ + `dispersion`·μ². A trend is then in the logarithm of μ.

    Parameters
    ----------
    dispersion : float, optional
    rho : float
        As in `Autoregressive`.
    """

    dispersion: float | None = None
    _: KW_ONLY
    rho: float | None = 0.0

    allows_zero = True

    @property
    def name(self) -> str:
        return "negative-binomial"

    def describe(self) -> str:
        extra = f" with a dispersion of {self.dispersion:.2g}" if self.dispersion else ""
        return self._with_rho(f"counts{extra}")

    def for_series(self) -> SeriesNoise:
        return SeriesNoise(rho=self.rho, is_counts=True, dispersion=self.dispersion)

    def variance(self, mean: Array) -> Array:
        return mean + self._known("dispersion") * mean * mean
