"""The flat memory layout in which one loop serves signals with any number of axes.

A signal becomes one row, in which the neighbour of entry k along an axis is entry k + stride.
Rows have a margin at both ends, so every neighbour exists, and begin on a cache line.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from suretune.util.arrays import Array, Shape

# A multiple of the vector width, and of a cache line in entries.
ALIGNMENT = 16

Difference: TypeAlias = tuple[int, int, int, float]  # channel, axis, stride, scale


class Stencil(NamedTuple):
    """Which differences total variation takes."""

    strides: tuple[int, ...]
    scales: tuple[float, ...]  # of the differences along each axis
    inside: Array  # (axes, length), False where the neighbour lies over an edge
    channels: int
    groups: tuple[tuple[Difference, ...], ...]  # the differences that share one norm


class Layout:
    """Rows that hold entries `first` to `last` of a flattened `grid`."""

    def __init__(
        self, grid: Shape, first: int = 0, last: int | None = None, margin: int = 0
    ) -> None:
        self.grid = grid
        self.span = slice(first, math.prod(grid) if last is None else last)
        self.size = self.span.stop - first
        # An axis of length one has no differences, but the kernels need at least one axis.
        self.axes = [axis for axis, length in enumerate(grid) if length > 1] or [0]
        self.strides = tuple(math.prod(grid[axis + 1 :]) for axis in self.axes)
        self.start = _rounded(max(self.strides[0], margin))
        self.stop = self.start + _rounded(self.size)

    def zeros(self, count: int, dtype: DTypeLike) -> Array:
        """`count` rows of zeros."""
        # Rows a multiple of 4 KiB apart would compete for the same cache sets.
        length = _rounded(self.stop + self.start, 1024) + 5 * ALIGNMENT
        return aligned_zeros(count, length, dtype)

    def pack(self, signals: Array, rows: Array | None = None) -> Array:
        """Rows that hold this layout's span of `signals`, whose trailing axes are the grid."""
        flat = signals.reshape(-1, math.prod(self.grid))
        rows = self.zeros(len(flat), flat.dtype) if rows is None else rows
        self.entries(rows)[...] = flat[:, self.span]
        return rows

    def entries(self, rows: Array) -> Array:
        """A view of `rows` without the margins."""
        return rows[:, self.start : self.start + self.size]

    def slopes(self, entries: Array, leading: Shape, shape: Shape) -> Array:
        """The value of a dual as `Gradient` has it. `leading` counts components and channels."""
        used = entries.reshape(*leading, len(self.axes), *self.grid)[0]
        whole = np.zeros((leading[1], len(shape), *shape), entries.dtype)
        whole[:, self.axes] = used[..., *map(slice, shape)]
        return whole

    def stencil(self, shape: Shape, channels: int, isotropic: bool, scales: Array) -> Stencil:
        """The differences of a signal of `shape` that lies in the first corner of the grid."""
        inside = np.zeros((len(self.axes), *self.grid), np.bool_)
        for mask, axis in zip(inside, self.axes, strict=True):
            mask[tuple(slice(length - (i == axis)) for i, length in enumerate(shape))] = True
        used = tuple(scales[self.axes].tolist())
        differences = tuple(
            (channel, axis, stride, used[axis])
            for channel in range(channels)
            for axis, stride in enumerate(self.strides)
        )
        groups = (differences,) if isotropic else tuple((each,) for each in differences)
        return Stencil(self.strides, used, self.pack(inside), channels, groups)


def aligned_zeros(rows: int, length: int, dtype: DTypeLike) -> Array:
    """Zeros that begin on a cache line."""
    buffer = np.zeros(rows * length + 64, dtype)
    skip = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[skip : skip + rows * length].reshape(rows, length)


def _rounded(count: int, multiple: int = ALIGNMENT) -> int:
    return -(-count // multiple) * multiple
