"""How a grid is cut: into tiles with halos to restore, and into windows to tune on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Shape, balanced_box, long_axes

# By the number of long axes: the halo that the penalties and filters need, the multiple of which
# keeps the filters' windows where they are in memory, and the values in a window to tune on.
HALOS = {1: 512, 2: 48, 3: 12}
ALIGNMENTS = {1: 16, 2: 4, 3: 12}
WINDOWS = {1: 2**14, 2: 2**16, 3: 56**3}
# The same for an array in memory, of which every window can be looked at before some are chosen.
SMALL_WINDOWS = {1: 2**14, 2: 2**14, 3: 32**3}
# In an image, groups of patches and the largest windows repeat only after so many pixels.
LATTICE = 24
# The values in a tile with its halo. A blend keeps four times as many copies of it.
TILE, BLENDED_TILE = 2**21, 2**20
# An array in memory with fewer values than this leaves room for larger tiles, which waste less.
ROOM = 2**26


@dataclass(frozen=True)
class Tiling:
    """`chunks` holds the lengths of the tiles along each axis, as in Dask."""

    grid: Shape
    chunks: tuple[Shape, ...]
    halo: Shape

    @classmethod
    def of(
        cls,
        grid: Shape,
        blur: Shape,
        channels: int,
        blends: bool,
        tile: Any,
        has_lattice: bool = False,
        least_halo: int = 0,
        is_lazy: bool = True,
    ) -> "Tiling":
        """The tiles of a blend with no lattice are as released, so that its runs can resume."""
        axes = _long_axes(grid)
        step = 1
        if blends:
            step = LATTICE if has_lattice and axes == 2 else ALIGNMENTS[axes]
        halo = [_up(max(HALOS[axes], least_halo) + 2 * (extent - 1), step) for extent in blur]
        if tile is None:
            values = BLENDED_TILE if blends else TILE
            if not is_lazy:
                values *= min(max(ROOM // (channels * math.prod(grid)), 1), 4)
            padded = balanced_box(grid, values / (min(channels, 4) if has_lattice else channels))
            unit = max(step, 12)
            cores = [
                n if side == n else max((side - 2 * margin) // unit * unit, 2 * margin)
                for n, side, margin in zip(grid, padded, halo, strict=True)
            ]
            if not is_lazy:  # tiles of one size keep all threads busy to the end
                cores = [-(-n // -(-n // core)) for n, core in zip(grid, cores, strict=True)]
        else:
            asked = checks.shape(tile, "tile")
            if len(asked) not in (1, len(grid)):
                raise InputError(f"tile needs one length, or one for each axis of {grid}")
            cores = np.maximum(asked, halo).tolist()
        chunks = [_cut(n, _up(c, step), m) for n, c, m in zip(grid, cores, halo, strict=True)]
        margins = (margin if len(cut) > 1 else 0 for margin, cut in zip(halo, chunks, strict=True))
        return cls(grid, tuple(chunks), tuple(margins))

    def around(self, place: Shape) -> tuple[list[slice], list[slice]]:
        """The tile at `place` with its halo, in the grid, and the tile within that."""
        outer = []
        inner = []
        for index, cut, margin, length in zip(
            place, self.chunks, self.halo, self.grid, strict=True
        ):
            start = index * cut[0]
            first = max(start - margin, 0)
            outer.append(slice(first, min(start + cut[index] + margin, length)))
            inner.append(slice(start - first, start - first + cut[index]))
        return outer, inner


@dataclass(frozen=True)
class Window:
    """`number` tells its place. `share` is its weight in a sample: the part of it that no earlier
    window covers, over its chance of being drawn."""

    number: int
    index: tuple[slice, ...]
    share: float


def windows(
    grid: Shape, blur: Shape, channels: int, most: int, seed: int, small: bool = False
) -> tuple[list[Window], int]:
    """Up to `most`, in random order, of the equal windows that cover `grid`; and their count."""
    if small:
        pixels = SMALL_WINDOWS[_long_axes(grid)]
        box = balanced_box(grid, pixels * min(2 if channels == 1 else 1, 16 / channels))
        box = [side + 2 * (extent - 1) for side, extent in zip(box, blur, strict=True)]
    else:
        box = balanced_box(grid, WINDOWS[_long_axes(grid)] * min(4 / channels, 1))
    sides = [
        min(length, _up(max(side, 4 * extent), 8))
        for length, side, extent in zip(grid, box, blur, strict=True)
    ]
    counts = [-(-length // side) for length, side in zip(grid, sides, strict=True)]
    # Evened out, the last window hardly overlaps the one before.
    sides = [min(n, _up(-(-n // count), 8)) for n, count in zip(grid, counts, strict=True)]
    counts = [-(-length // side) for length, side in zip(grid, sides, strict=True)]
    total = math.prod(counts)
    chosen = []
    for number in np.random.default_rng(seed).choice(total, min(most, total), replace=False):
        starts = np.multiply(np.unravel_index(number, counts), sides)
        stops = np.minimum(starts + sides, grid)
        index = tuple(map(slice, (stops - sides).tolist(), stops.tolist()))
        chosen.append(Window(int(number), index, float(np.prod((stops - starts) / sides))))
    return chosen, total


def _long_axes(grid: Shape) -> int:
    return min(max(long_axes(grid), 1), 3)


def _cut(length: int, core: int, halo: int) -> Shape:
    """A remainder narrower than the halo joins the last tile."""
    whole, rest = divmod(length, core)
    if whole and rest < halo:
        return (*[core] * (whole - 1), core + rest)
    return (*[core] * whole, rest)


def _up(length: int, step: int) -> int:
    return -(-length // step) * step
