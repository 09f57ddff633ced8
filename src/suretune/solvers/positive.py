"""Deconvolution above a background, by scaled gradient descent with momentum.

    argmin over x ≥ 0 of  Σ ∫ (μ − y) / variance(μ) dμ + λ·Σ √(|Dx|² + δ²),    μ = psf ∗ x

With a variance that is linear in μ the data term is Poisson's, and with no penalty and no momentum
a step is Richardson and Lucy's. Scaling each step by x suits scenes whose light is in few places.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from suretune.operators.circulant import symbol
from suretune.solvers.base import BLOCK
from suretune.util.arrays import Array, Index, Shape

# In σ: the least x, from which it can still grow; and the least variance, in σ².
LEAST, LEAST_VARIANCE = 1e-4, 0.02


@dataclass(frozen=True)
class Scene:
    """One channel's problem, in units of σ and with the background at 0. The PSF sums to 1."""

    shape: Shape
    psf: Array
    gain: Any  # the variance is gain·μ + base
    base: Any
    seen: Array | None = None
    spacing: Sequence[float] | None = None

    @cached_property
    def grid(self) -> Shape:
        """Opposite sides share the margin of a wide PSF, which holds little of their light."""
        pairs = zip(self.shape, self.psf.shape, strict=True)
        lengths = (n + (k - 1 if 4 * k <= n else k // 2) for n, k in pairs)
        return tuple(scipy.fft.next_fast_len(n, real=True) for n in lengths)

    @property
    def frame(self) -> Index:
        return tuple(map(slice, self.shape))

    @cached_property
    def _symbol(self) -> Array:
        return symbol(self.psf.astype(np.float32), self.grid).astype(np.complex64, copy=False)

    def blurred(self, x: Array) -> Array:
        """Lines that end outside the frame are left out of the later transforms."""
        spectrum = scipy.fft.rfftn(x)
        spectrum *= self._symbol
        for axis, length in enumerate(self.shape[:-1]):
            spectrum = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True)
            spectrum = spectrum[*[slice(None)] * axis, :length]
        return scipy.fft.irfft(spectrum, self.grid[-1])[..., : self.shape[-1]]

    def gathered(self, y: Array) -> Array:
        """The adjoint of `blurred`."""
        spectrum = scipy.fft.rfft(y, self.grid[-1])
        for axis in reversed(range(len(self.shape) - 1)):
            spectrum = scipy.fft.fft(spectrum, self.grid[axis], axis, overwrite_x=True)
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self._symbol
        np.conjugate(spectrum, out=spectrum)
        for axis in range(len(self.shape) - 1):
            spectrum = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True)
        return scipy.fft.irfft(spectrum, self.grid[-1])

    def weighted(self, values: Array, mean: Array) -> Array:
        """`values` over the variance, and zero in the gaps."""
        variance = self.gain * mean + self.base if np.any(self.gain) else self.base
        values = values / np.maximum(variance, LEAST_VARIANCE, dtype=np.float32)
        return values if self.seen is None else values * self.seen


class Descent:
    """`x` lies on the scene's grid. Each call to `advance` goes on from the last."""

    def __init__(self, scene: Scene, y: Array, x: Array | None = None) -> None:
        self.scene = scene
        self.y = y
        if x is None:
            seen = np.ones(y.shape, np.float32) if scene.seen is None else scene.seen.astype("f4")
            cover = np.maximum(scene.gathered(seen), 0) + np.float32(0.01)
            x = np.maximum(scene.gathered(y * seen), 0) / cover + np.float32(0.1)
        self.x = x

    def advance(self, order: int, lam: float, smoothing: float, count: int, age: int = 0) -> Array:
        """`order` is that of the differences D, or 0 for no penalty. Returns the blurred fit of
        BLOCK iterations before the end."""
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.kernels.scaled_gradient import ROOM, descend, weights

        scene = self.scene
        volume = (1, 1, *self.scene.grid)[-3:]
        spacing = np.array((np.inf, np.inf, *(scene.spacing or [1.0] * len(scene.shape)))[-3:])
        scales = ((spacing.min() / spacing) ** order).astype(np.float32)
        ahead = self.x.copy()
        w = np.empty(volume if order else (1, 1, 1), np.float32)
        room = np.empty((ROOM, volume[-1]), np.float32)
        for done in range(count):
            mean = scene.blurred(ahead)
            if done <= max(count - BLOCK, 0):
                earlier = mean
            if done % BLOCK == 0 or age + done < 3:
                reach = scene.gathered(scene.weighted(np.maximum(mean, self.y) + 0.1, mean))
                np.maximum(reach, 1e-5 * reach.max(), out=reach)
            gradient = scene.gathered(scene.weighted(mean - self.y, mean))
            if order:
                weights(w, ahead.reshape(volume), scales, smoothing, order, room)
            state = (part.reshape(volume) for part in (gradient, self.x, ahead, reach))
            momentum = (age + done) / (age + done + 3)
            descend(*state, w, np.float32(lam) * scales**2, order, momentum, LEAST, room)
            ahead = gradient
        return earlier
