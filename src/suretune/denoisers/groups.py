"""Groups of similar patches, each patch predicted from the others by ridge regression."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from suretune.kernels.groups import BLOCK, add_up_behind, regress
from suretune.kernels.layout import aligned_zeros
from suretune.kernels.matching import BARRED, CANDIDATES, PIXELS, match
from suretune.kernels.simd import WIDTH
from suretune.util.arrays import Array, Shape
from suretune.util.boxes import box_mean
from suretune.util.threads import parallel_map

# What a patch at the radius is taken to differ by, in variances of the noise. It also breaks ties.
NEARNESS = 0.03


class Grouping(NamedTuple):
    """Each `steps`-th patch is matched within `radii`. The last of `patch` is a multiple of 4."""

    patch: Shape
    steps: Shape
    radii: Shape


class Groups:
    """Groups of `size` patches of `guide`, which has its channels first and is in units of σ.
    `phase` shifts the lattice of the patches that lead them.

    References
    ----------
    Herbreteau and Kervrann, SIAM J. Imaging Sci. 18 (2025), 89–119 (NL-Ridge).
    """

    def __init__(self, guide: Array, grouping: Grouping, size: int, phase: int = 0) -> None:
        self._grid = guide.shape[1:]
        self._patch = np.minimum(grouping.patch, self._grid)
        places = self._grid - self._patch + 1
        radii = np.minimum(grouping.radii, places - 1)
        radii[-1] = WIDTH // 2 * math.ceil(2 * grouping.radii[-1] / WIDTH)  # whole vectors
        self._axis = axis = int(np.flatnonzero(grouping.radii)[0])  # the kernel works down this
        after = radii.copy()
        after[axis] += -(2 * radii[axis] + 1) % CANDIDATES
        self._margins = [(0, 0), *zip(radii, after, strict=True)]
        self._padded = tuple(self._grid + radii + after)
        self._strides = np.cumprod([1, *self._padded[:0:-1]])[::-1]

        # The fewest candidates are those of the first corner.
        fewest = math.prod(np.minimum([*(radii[:-1] + 1), radii[-1]], places))
        self._size = size = min(size, fewest) // BLOCK * BLOCK
        barred = np.full(self._padded, BARRED, np.float32)
        barred[*map(slice, radii, radii + places)] = 0
        shifts, handicaps = self._candidates(grouping, len(guide) * math.prod(self._patch))
        search = self._columns(len(guide)), int(self._strides[axis]), shifts, handicaps
        flat = self._flattened(guide)[np.newaxis]
        barred = barred.reshape(1, -1)

        steps = np.minimum(grouping.steps, self._patch)
        lattice = [
            radius + np.unique([0, *range(phase % step, count, step), count - 1])
            for radius, count, step in zip(radii, places, steps, strict=True)
        ]
        # A band is so tall that its groups reach no further than the next, on either side.
        bands = lattice[0] // (2 * radii[0] + self._patch[0])

        def matched(band: int) -> Array:
            corners = self._flat([lattice[0][bands == band], *lattice[1:]])
            batches = np.empty((math.ceil(len(corners) / WIDTH), size, WIDTH), np.intp)
            # A place that finds no match, as among values that overflow, keeps a valid patch.
            batches[:] = np.resize(corners, (len(batches), 1, WIDTH))
            match(batches, flat, barred, *search, _vectors(shifts.size))
            return batches

        self._bands = parallel_map(matched, np.unique(bands).tolist())

    def filtered(self, y: Array, pilot: Array, variance: Array | float) -> Array:
        """`y` less the noise that its groups show. All its channels share the regression."""
        offsets, pitch = self._offsets(len(y)), self._size + 1
        levels = np.broadcast_to(len(offsets) * variance, self._grid)
        if np.ndim(variance):
            levels = box_mean(levels, self._patch.tolist(), from_corner=True)
        given = [self._flattened(values) for values in (y, pilot, levels[np.newaxis])]
        removed = np.zeros(len(given[0]), np.float32)
        mass = np.zeros(len(given[2]), np.float32)

        def work(batches: Array) -> None:
            rows = len(offsets) * pitch, self._size * pitch, BLOCK * pitch, self._size
            room = tuple(map(_vectors, rows))
            regress(removed, mass, *given, batches, offsets[::BLOCK].copy(), room)

        for apart in self._bands[::2], self._bands[1::2]:
            parallel_map(work, apart)
        for stride, side in zip(self._strides, self._patch, strict=True):
            add_up_behind(
                mass[np.newaxis], int(stride), int(side)
            )  # from the corners to the whole patch
        return y - self._cropped(removed) / self._cropped(mass)

    def _candidates(self, grouping: Grouping, values: int) -> tuple[Array, Array]:
        """The shifts to runs of candidates, in rows down the kernel's axis; and their handicaps."""
        reaches = [np.arange(-before, after + 1) for before, after in self._margins[1:]]
        reaches[-1] = reaches[-1][:-1]
        steps = np.stack(np.meshgrid(*reaches, indexing="ij"), -1).reshape(-1, len(reaches))
        away = ((steps / max(grouping.radii)) ** 2).sum(1)
        rows = reaches[self._axis]
        is_candidate = (away > 0) & (steps[:, self._axis] <= -rows[0])
        handicaps = np.where(is_candidate, NEARNESS * values * away, BARRED)
        shifts = steps[::WIDTH] @ self._strides
        return shifts.reshape(len(rows), -1), handicaps.reshape(-1, WIDTH).astype(np.float32)

    def _columns(self, channels: int) -> tuple[Array, Array]:
        """A patch's offsets: the tops of its whole columns of PIXELS, and all that are left."""
        offsets = self._offsets(channels).reshape(channels, *self._patch)
        rows = np.moveaxis(offsets, 1 + self._axis, 0)
        whole = len(rows) // PIXELS * PIXELS
        return rows[:whole:PIXELS].flatten(), rows[whole:].flatten()

    def _flat(self, indices: Iterable[Iterable[int]]) -> Array:
        return np.ravel_multi_index(np.ix_(*indices), self._padded).ravel()

    def _offsets(self, channels: int) -> Array:
        planes = math.prod(self._padded) * np.arange(channels)
        return np.add.outer(planes, self._flat(map(range, self._patch))).ravel()

    def _flattened(self, values: Array) -> Array:
        return np.pad(values.astype(np.float32, copy=False), self._margins).ravel()

    def _cropped(self, flat: Array) -> Array:
        inner = (slice(before, -after or None) for before, after in self._margins)
        return flat.reshape(-1, *self._padded)[*inner]


def _vectors(count: int) -> Array:
    return aligned_zeros(count, WIDTH, np.float32)
