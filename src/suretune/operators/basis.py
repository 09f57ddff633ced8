"""Fast transforms in which shift-invariant operators are diagonal."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from suretune.util.arrays import Array, Shape

SMALLEST_QUICK = 120**2


@dataclass(frozen=True)
class Basis(ABC):
    """A transform of the trailing axes, which have shape `shape`."""

    shape: Shape

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """The coefficients of `x`."""

    @abstractmethod
    def inverse(self, coefficients: Array) -> Array:
        """The signal with these coefficients."""

    @abstractmethod
    def frequencies(self) -> tuple[Array, ...]:
        """Radians per sample along each axis, shaped to broadcast against the coefficients."""

    def trace(self, gains: Array) -> float:
        """Of the filter with these real gains."""
        return float(gains.sum())

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    def filter(self, x: Array, gains: Array) -> Array:
        """Multiply each coefficient of `x` by its gain, in the precision of `x`."""
        coefficients = self.forward(x)
        coefficients *= gains.astype(coefficients.dtype if np.iscomplexobj(gains) else x.dtype)
        return self.inverse(coefficients)


@dataclass(frozen=True)
class Fourier(Basis):
    """The real FFT on `grid`, which may be larger than the signal: the rest is zero."""

    grid: Shape

    def forward(self, x: Array) -> Array:
        return scipy.fft.rfftn(x, self.grid, self.axes)

    def inverse(self, coefficients: Array) -> Array:
        return scipy.fft.irfftn(coefficients, self.grid, self.axes)[..., *map(slice, self.shape)]

    def frequencies(self) -> tuple[Array, ...]:
        cycles = [*map(np.fft.fftfreq, self.grid[:-1]), np.fft.rfftfreq(self.grid[-1])]
        return np.ix_(*(2 * np.pi * axis for axis in cycles))

    @property
    def is_quick(self) -> bool:
        """Whether `kernels.fourier` can take this grid, and it is worth compiling."""
        fast = all(n >= 32 and scipy.fft.next_fast_len(n, real=True) == n for n in self.grid)
        return fast and len(self.grid) == 2 and math.prod(self.grid) >= SMALLEST_QUICK

    def trace(self, gains: Array) -> float:
        # Most coefficients also stand for their conjugates.
        return float(gains.sum() + gains[..., 1 : (self.grid[-1] + 1) // 2].sum())


class Cosine(Basis):
    """The orthonormal DCT-II: the Fourier transform of the signal mirrored at its edges."""

    def forward(self, x: Array) -> Array:
        return scipy.fft.dctn(x, axes=self.axes, norm="ortho")

    def inverse(self, coefficients: Array) -> Array:
        return scipy.fft.idctn(coefficients, axes=self.axes, norm="ortho")

    def frequencies(self) -> tuple[Array, ...]:
        return np.ix_(*(np.pi * np.arange(length) / length for length in self.shape))
