"""A random sample of windows, which stands in for a large array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from suretune.tiled.source import Source
from suretune.tiled.tiling import Window, windows
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.blank import has_hole, is_blank, large_blanks
from suretune.util.layout import float_type

# Windows are read so many at a time, and at most so many in all.
BATCH, MOST = 32, 1024
# The model of the data is read from so many windows that are not blank.
KEPT = 16


@dataclass(frozen=True)
class Sample:
    source: Source
    windows: Sequence[Window]  # in random order
    population: int  # how many windows cover the array
    size: int  # how many have been read
    pieces: list[Array]  # the values of some that are not blank, and if possible have no hole
    has_blanks: bool  # whether a large missing region was seen
    is_stratified: bool = False  # the windows are instead in order of their detail

    @classmethod
    def of(cls, source: Source, seed: int, blur: Shape | None = None) -> Sample:
        """Windows are made larger for a `blur` of this shape."""
        seed = checks.whole(seed, "seed", 0)
        blur = blur or (1,) * len(source.grid)
        chosen, population = windows(source.grid, blur, source.channels, MOST, seed)
        pieces: list[Array] = []
        size = 0
        while len(pieces) < KEPT and size < len(chosen):
            batch = source.each(_as_read, chosen[size : size + BATCH])
            pieces += [piece for piece in batch if not is_blank(piece)]
            size += len(batch)
        whole = [piece for piece in pieces[:KEPT] if not has_hole(piece)]
        has_blanks = any(large_blanks(~np.isnan(piece)) is not None for piece in pieces)
        return cls(source, chosen, population, size, whole or pieces[:KEPT], has_blanks)

    @classmethod
    def stratified(cls, source: Source, seed: int, blur: Shape | None = None) -> Sample:
        """Of an array in memory, from its flattest parts to its busiest."""
        blur = blur or (1,) * len(source.grid)
        every, population = windows(source.grid, blur, source.channels, MOST, seed, small=True)
        details = np.array([_detail(source.read(window)) for window in every])
        count = stratified_count(population, source.channels)
        chosen = by_importance(every, details - details.min(), count)
        pieces = [piece for piece in map(source.read, chosen) if not is_blank(piece)]
        whole = [piece for piece in pieces if not has_hole(piece)]
        return cls(source, chosen, population, len(chosen), whole or pieces, False, True)

    @property
    def parts(self) -> tuple[int, int]:
        """The count of the pieces, and the axis along which they lie in the mosaic."""
        return len(self.pieces), 1 + int(np.argmax(self.source.grid))

    def mosaic(self) -> Array:
        """The pieces side by side."""
        return np.concatenate(self.pieces, self.parts[1])

    def busiest(self) -> Array:
        """The piece with the most contrast."""
        return max(self.pieces, key=lambda piece: float(np.nanstd(piece)))


def stratified_count(population: int, channels: int) -> int:
    """A larger array can afford more windows. One with many channels needs fewer."""
    return min(max(population // 16, 12 if channels < 16 else 6), 48)


def by_importance(windows: Sequence[Window], sizes: Array, count: int) -> list[Window]:
    """Up to `count`, evenly spread over the order of their `sizes`, and more of the large ones.

    This is systematic sampling with unequal chances. A few busy windows may hold most of the error.
    """
    order = np.argsort(sizes, kind="stable")
    shares = np.array([windows[place].share for place in order])
    importance = sizes[order] + (sizes.mean() or 1)
    ends = np.cumsum(shares * importance)
    drawn = np.searchsorted(ends, ends[-1] * (np.arange(count) + 0.5) / count)
    return [
        replace(windows[order[place]], share=float(times / importance[place]))
        for place, times in zip(*np.unique(drawn, return_counts=True), strict=True)
    ]


def _detail(y: Array) -> float:
    """The mean step between neighbours, on every other line."""
    lines: Array = (y[:, ::2] if y.ndim > 2 else y).astype(float_type(y), copy=False)
    steps = (
        np.abs(np.diff(lines, axis=axis)) for axis in range(1, y.ndim) if lines.shape[axis] > 1
    )
    return sum(float(np.nan_to_num(step, copy=False).mean()) for step in steps)


def _as_read(y: Array, number: int) -> Array:
    return y
