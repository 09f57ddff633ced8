"""Gaussian noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.model import TWO_LEVELS, NoiseModel, SeriesNoise, correlation_warning
from suretune.util import checks
from suretune.util.arrays import Array, Shape, rms
from suretune.util.layout import Layout, part_of

SIGNAL_DEPENDENT = (
    "the noise grows with the brightness, so dark parts are smoothed too much and bright ones too "
    "little; use noise='poisson-gaussian'"
)
IMPULSIVE = (
    "some pixels are far off, as if hot, dead or flipped, and will stay; use noise='impulsive'"
)
# Levels that differ by more than this factor are no accident of the estimate.
MISMATCH = 1.7


@dataclass(frozen=True, eq=False)
class Gaussian(NoiseModel):
    """Gaussian noise of mean zero.

    With a `covariance` or several `sigma`, the data term becomes ½‖B(y − Φx)‖², where B
    whitens the noise and has determinant 1. Reliable observations then count for more.

    Parameters
    ----------
    sigma : float or array, optional
        The standard deviation: one number, or an array that broadcasts to the shape of `y`.
    covariance : matrix, optional
        In place of `sigma`: that of one channel of `y`, flattened. It must be positive definite.
    kernel : array, optional
        The noise is white noise convolved with this. Its scale does not matter, because `sigma`
        is that of the noise as it is in `y`. The data term is not whitened.
    spectrum : array, optional
        In place of `kernel`: the noise's power at each entry of `np.fft.fftn` of one channel.
    """

    sigma: ArrayLike | None = None
    _: KW_ONLY
    covariance: Any = None
    kernel: ArrayLike | None = None
    spectrum: ArrayLike | None = None
    estimated: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        if self.sigma is not None and self.covariance is not None:
            raise InputError("Gaussian takes sigma or covariance, not both")
        if sum(part is not None for part in (self.covariance, self.kernel, self.spectrum)) > 1:
            raise InputError("Gaussian takes only one of covariance, kernel and spectrum")

    @property
    def is_stationary(self) -> bool:
        """Whether it is correlated in the same way everywhere."""
        return self.kernel is not None or self.spectrum is not None

    @property
    def is_whitened(self) -> bool:
        """Estimated levels of the channels are left as they are, because the fused kernels need
        an unweighted data term."""
        return not (self.is_stationary or (self.estimated and np.asarray(self.sigma).ndim))

    @property
    def is_white_gaussian(self) -> bool:
        return not self.is_stationary

    @property
    def is_coloured(self) -> bool:
        return self.is_stationary or self.covariance is not None

    @property
    def has_one_level(self) -> bool:
        return not self.is_coloured and not np.asarray(self.sigma).ndim

    @property
    def name(self) -> str:
        return "correlated" if self.is_coloured else "gaussian"

    def describe(self) -> str:
        if self.estimated and np.size(self.sigma) > 24 and np.ndim(self.sigma) == 1:  # type: ignore[arg-type]
            return "Gaussian, of changing variance"
        return "white Gaussian" if self.name == "gaussian" else "correlated Gaussian"

    def variance(self, mean: Array) -> Array:
        return self.deviation(mean) ** 2

    def deviation(self, mean: Array) -> Array:
        if self.covariance is not None:
            return np.sqrt(np.diag(dense(self.covariance))).reshape(np.shape(mean))
        if self.sigma is None:
            raise InputError("this model has no sigma yet; st.estimate_noise fits one")
        return np.asarray(self.sigma, np.float64)

    def fit(self, data: Diagnostics) -> Gaussian:
        if self.sigma is not None or self.covariance is not None or data.levels is None:
            return self
        sigma = data.layout.by_channel(data.levels) if data.channels_differ else data.sigma
        return replace(self, sigma=sigma, estimated=True)

    def diagnose(self, data: Diagnostics) -> list[str]:
        if self.covariance is not None or np.asarray(self.sigma).size > len(data.y):
            return []
        given = None if self.estimated or self.sigma is None else float(np.max(self.sigma))
        if data.is_impulsive and self.name != "impulsive":
            return [IMPULSIVE]
        if data.is_correlated and not (given and data.is_signal_beyond(given)):
            return correlation_warning(data)
        if data.depends_on_signal:
            return [SIGNAL_DEPENDENT]
        if given and data.least_level > MISMATCH * given:
            return [
                f"sigma is {given:.3g}, but y shows white noise of at least "
                f"{data.least_level:.3g}, so most of it stays and the error is understated; check "
                "its units, or leave sigma out"
            ]
        levels = data.levels if self.estimated and data.pooled else None
        if levels is not None and levels.max() > MISMATCH * levels.min() > 0:
            return [
                f"the channels' noise levels run from {levels.min():.3g} to {levels.max():.3g}, "
                "but one sigma served all; use noise='auto', or pass a sigma for each"
            ]
        return []

    def covariance_matrix(self) -> Any:
        return self.covariance

    def for_series(self) -> SeriesNoise | None:
        return None if self.is_coloured else SeriesNoise(sigma=self.sigma)

    def with_sigma(self, sigma: Any) -> Gaussian:
        if self.sigma is not None or self.covariance is not None:
            raise InputError(TWO_LEVELS)
        return replace(self, sigma=sigma)

    def check_shape(self, shape: Shape, missing: Array | None) -> None:
        """What σ holds where the data are missing does not matter."""
        if self.sigma is None:
            return
        try:
            levels = np.broadcast_to(self.sigma, shape)
        except ValueError:
            raise InputError(f"sigma has shape {np.shape(self.sigma)}, but y has {shape}") from None
        if self.estimated:
            return
        if not np.ndim(self.sigma):
            checks.positive(self.sigma, "sigma")
            return
        used = checks.real_array(levels if missing is None else levels[~missing], "sigma")
        if used.min() <= 0:
            raise InputError(f"sigma must be above zero everywhere, not {used.min():g}")

    def for_parts(self, layout: Layout, channels: int) -> Gaussian:
        if self.covariance is not None or (self.spectrum is not None and self.kernel is None):
            raise InputError("in tiles, correlated noise must be given by its kernel")
        levels = np.asarray(self.sigma)
        if levels.size not in (1, channels):
            raise InputError("in tiles, sigma must be one number, or one for each channel")
        return replace(self, sigma=layout.by_channel(levels)) if levels.ndim else self

    def for_window(self, layout: Layout, index: Sequence[slice]) -> Gaussian | None:
        if self.covariance is not None or (self.spectrum is not None and self.kernel is None):
            return None
        sigma = self.sigma
        if sigma is not None and np.ndim(sigma):
            sigma = layout.window(index).outward(part_of(layout.inward(sigma), index))
        return replace(self, sigma=sigma, spectrum=None)

    def for_tiles(self, data: Diagnostics) -> Gaussian:
        levels = np.asarray(0.0 if self.sigma is None else self.sigma)
        if np.ptp(levels) and levels.all():
            return replace(self, estimated=True)  # and so unweighted
        sigma = rms(levels[levels > 0].astype(float)) if levels.any() else 0.0
        return replace(self, sigma=sigma, estimated=True)


def dense(matrix: Any) -> Array:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
