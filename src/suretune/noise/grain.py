"""Noise that is left uneven or correlated, and the probes that measure the dof under it."""

import math
from dataclasses import dataclass

import numpy as np

from suretune.arrays import Array, Shape
from suretune.operators.basis import Fourier


@dataclass(frozen=True)
class Grain:
    """In units of σ, the root of the mean variance. The arrays broadcast against y.

    `variance` is unbiased, so with photon noise it follows y and may be negative. `photon` is
    what one photon adds to y, and `read` the variance of the Gaussian part. `spectrum` has mean 1.
    """

    variance: Array
    photon: Array | None = None
    read: Array | None = None
    spectrum: Array | None = None

    def covariance_times(self, values: Array) -> Array:
        grid = values.shape[1:]
        if self.spectrum is not None:
            values = Fourier(grid, grid).filter(values, self.spectrum)
        return self.variance * values

    def traces(self, power: Array | float, shape: Shape) -> tuple[float, float]:
        """tr(MΣ) and about tr((MΣ)²), for data of `shape` and a filter M with these gains."""
        gains, grid = power * (1.0 if self.spectrum is None else self.spectrum), shape[1:]

        def trace(exponent: int) -> float:
            total = np.mean(self.variance**exponent, dtype=np.float64) * math.prod(shape)
            if not isinstance(gains, np.ndarray):
                return float(total * gains**exponent)
            return float(total * Fourier(grid, grid).trace(gains**exponent) / math.prod(grid))

        return trace(1), trace(2)

    def nudge(self, usual: float) -> float:
        """The size of a nudge. Among few photons it is larger, or hardly one would be moved."""
        if self.photon is None:
            return usual
        return max(usual, math.sqrt(min(0.05 * float(np.mean(self.photon**2)), 0.02)))

    def probe(self, shape: Shape, nudge: float, random: np.random.Generator) -> tuple[Array, Array]:
        """A direction d like the noise, and s such that ⟨s, f(y + nudge·d) − f(y)⟩/nudge has the
        covariance of y and f(y) as its mean.

        With photon noise the nudge takes whole photons away, because there the covariance is
        Σ yᵢ(fᵢ(y) − fᵢ(y − one photon)), and not a derivative (Hudson, Ann. Statist. 6, 1978).
        """
        signs = 2 * random.integers(2, size=shape).astype(np.float32) - 1
        if self.spectrum is not None:
            signs = Fourier(shape[1:], shape[1:]).filter(signs, np.sqrt(self.spectrum))
        if self.photon is None or self.read is None:
            direction = np.sqrt(self.variance) * signs
            return direction, direction
        shot = np.maximum(self.variance - self.read, 0) * np.ones(shape)
        # Where photons are too small to count, their noise is Gaussian.
        photon = np.maximum(self.photon, 1e-4)
        expected = shot * (nudge / photon) ** 2
        direction = (expected - random.poisson(expected)) * photon / nudge
        direction += np.sqrt(self.read) * signs
        return direction, direction * self.variance / np.maximum(shot + self.read, 1e-12)
