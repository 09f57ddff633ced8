"""The filters for one image: windows of several sizes, with the colours taken together."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from suretune.util.arrays import Array, Shape, long_axes
from suretune.util.threads import serial_blas

if TYPE_CHECKING:
    from suretune.denoisers.dct import SlidingDCT

# The side of each window and the step between windows, by the number of long axes.
WINDOWS = {
    1: {"small": (8, 1), "medium": (32, 2), "large": (128, 16)},
    2: {"small": (4, 1), "medium": (8, 1), "large": (16, 4), "huge": (32, 8), "sparse": (8, 2)},
    3: {"small": (4, 2), "medium": (6, 3), "large": (8, 4)},
}
MANY_AXES = {"small": (2, 1), "medium": (4, 2), "large": (4, 2)}
SIZES = tuple(MANY_AXES)


@dataclass(frozen=True)
class Noisy:
    """An image, channels first, with the variance of its noise and that noise's covariance by lag.

    `level` broadcasts against `y`. The covariance at a pixel is its level times `covariance`.
    """

    y: Array
    level: Array
    covariance: Array | None = None


class Bank:
    """Filters for images like `example`, whose noise has about the variances `level`."""

    def __init__(
        self,
        example: Array,
        level: Array,
        colours: Array | None = None,
        mixing: Array | None = None,
    ) -> None:
        """`colours` stands in for the `colours_of` these. With a `mixing`, the noise has a
        covariance for each of its rows, and those are the channels that are filtered."""
        self.grid: Shape = example.shape[1:]
        self._example = example
        self._level = level
        self._colours = colours
        self._mixing = mixing

    def shrink(self, size: str, noisy: Noisy, strength: float, pilot: Array | None = None) -> Array:
        """A threshold at `strength` standard deviations, or Wiener's filter for a `pilot`."""
        window = windows_of(self.grid, size)
        levels = _mixed(self._rotation**2, noisy.level) * strength**2
        guides = [None] * len(noisy.y) if pilot is None else _mixed(self._rotation, pilot)
        each: Any = [noisy.covariance] * len(noisy.y) if self._mixing is None else noisy.covariance
        parts = [
            window(part, self._map(level), guide, covariance)
            for part, level, guide, covariance in zip(
                _mixed(self._rotation, noisy.y), levels, guides, each, strict=True
            )
        ]
        return _mixed(np.linalg.inv(self._rotation), np.array(parts))

    def average(self, noisy: Noisy, pilot: Array, tolerance: float) -> Array:
        """Non-local means, where `tolerance` is a fraction of the noise's variance."""
        from suretune.denoisers.patches import nonlocal_means

        grid = tuple(length for length in self.grid if length > 1)
        level = self._map(_mixed(self._rotation**2, noisy.level).mean(0))
        level = level if isinstance(level, float) else level.reshape(grid)
        y, guide = (a.reshape(-1, *grid) for a in (noisy.y, _mixed(self._rotation, pilot)))
        return nonlocal_means(y, guide, tolerance * np.sqrt(len(y)) * level).reshape(noisy.y.shape)

    def regress(self, noisy: Noisy, pilot: Array, strength: float, is_wide: bool = False) -> Array:
        """Ridge regression in groups of similar patches."""
        from suretune.denoisers.refinement import refined

        level = strength * self._map(_mixed(self._rotation**2, noisy.level).mean(0))
        y, guide = (_mixed(self._rotation, a) for a in (noisy.y, pilot))
        x = refined(y, guide, level, noisy.covariance, is_wide)
        return _mixed(np.linalg.inv(self._rotation), x)

    def _map(self, level: Array) -> Array | float:
        return float(level.item()) if level.size == 1 else np.broadcast_to(level, self.grid)

    @cached_property
    def _rotation(self) -> Array:
        """To channels of equal noise, decorrelated by PCA: for photographs, grey and two hues."""
        count = len(self._example)
        if self._mixing is not None:
            return self._mixing
        if count == 1:
            return np.ones((1, 1))
        colours = colours_of(self._example, self._level) if self._colours is None else self._colours
        deviations = np.sqrt(colours[0])
        return np.linalg.eigh(colours[1:] / np.outer(deviations, deviations))[1].T / deviations


def windows_of(grid: Shape, size: str) -> "SlidingDCT":
    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.denoisers.dct import sliding_dct

    return sliding_dct(grid, *WINDOWS.get(long_axes(grid), MANY_AXES)[size])


def colours_of(x: Array, level: Array) -> Array:
    """A row of the channels' noise variances, over the mean products of their differences."""
    steps = np.diff(x, axis=1 + int(np.argmax(x.shape[1:]))).reshape(len(x), -1)
    steps = steps[:, :: 1 + steps.shape[1] // 50_000].astype(np.float64)
    variances = level.reshape(len(level), -1).mean(1) * np.ones(len(x))
    return np.vstack([variances, np.einsum("ai,bi", steps, steps) / max(steps.shape[1], 1)])


def _mixed(matrix: Array, channels: Array) -> Array:
    if len(matrix) == 1:
        return channels
    channels = np.broadcast_to(channels, (len(matrix), *channels.shape[1:]))
    with serial_blas:  # for a few channels it is quicker without
        return np.einsum(
            "ab,b...->a...", matrix.astype(np.float32), channels, optimize=len(matrix) > 4
        )
