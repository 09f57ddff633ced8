"""A random sample of windows, which stands in for a large array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from suretune.tiled.source import Source
from suretune.tiled.tiling import Window, windows
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.blank import has_hole, is_blank, large_blanks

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


def _as_read(y: Array, number: int) -> Array:
    return y
