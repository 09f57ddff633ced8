"""Sliding-DCT shrinkage: of the coefficients of overlapping windows."""

from collections.abc import Iterable
from functools import lru_cache, reduce

import numpy as np
import scipy

from suretune.denoisers.correlation import dct_powers
from suretune.kernels.layout import aligned_zeros
from suretune.kernels.simd import WIDTH
from suretune.kernels.windows import gather, scatter, shrink
from suretune.util.arrays import Array, Shape
from suretune.util.boxes import box_mean
from suretune.util.threads import cores, parallel_map

# With about this many pixels to a tile, a vector of tiles stays in the second-level cache.
TILE = 2300
# The shape of the Kaiser window under which the windows are added up.
TAPER = 2.0


class SlidingDCT:
    """Windows of `side` samples along each axis of `grid`, `step` samples apart.

    References
    ----------
    Yu and Sapiro, Image Processing On Line 1 (2011), 292–296.
    Pierazzo, Morel and Facciolo, Image Processing On Line 7 (2017), 288–308.
    """

    def __init__(self, grid: Shape, side: int, step: int) -> None:
        self.window = window = np.minimum(side, grid)
        steps = np.clip(window // 2, 1, step)
        before = window - steps
        reach = TILE ** (1 / max(1, int(np.count_nonzero(window > 1))))
        # A small image is still cut into enough tiles to fill a vector.
        wanted = np.minimum(reach, np.maximum((grid + before) / 4 + steps, 2 * steps))
        counts = np.ceil((grid + before) / wanted).astype(int)
        spans = steps * np.ceil((grid + before) / (steps * counts)).astype(int)
        padded, tile, ones = spans * counts + before, spans + before, np.ones_like(spans)

        self._margins = np.c_[before, padded - before - grid]
        self._view = tuple(map(slice, before, before + grid))
        self._spans = spans
        self._tile = tile
        self._origins = _flat(padded, spans * counts, spans)
        self._places = _flat(padded, tile, ones)
        self._corners, self._offsets = _flat(tile, spans, steps), _flat(tile, window, ones)
        self._centres = self._places[self._corners] + np.ravel_multi_index(window // 2, padded)

        self._lengths = window[window > 1].astype(np.intp)
        self._bases = np.zeros((2, len(self._lengths), side, side), np.float32)
        for axis, length in enumerate(self._lengths):
            basis = scipy.fft.dct(np.eye(length), norm="ortho")
            self._bases[:, axis, :length, :length] = basis, basis.T
        tapers = (np.kaiser(length, TAPER) for length in window)
        self._taper = reduce(np.multiply.outer, tapers).astype(np.float32).ravel()

    def __call__(
        self,
        y: Array,
        level: Array | float,
        pilot: Array | None = None,
        covariance: Array | None = None,
        where: Array | None = None,
    ) -> Array:
        """`y` with a coefficient halved where its square is `level`, a number or a map.

        With a `pilot` it is the pilot's coefficient that counts, as in Wiener's filter. The
        `covariance` of the noise, by lag, scales the level of each coefficient. With a mask
        `where`, the result holds only there.
        """
        powers = np.ones(len(self._offsets))
        if covariance is not None:
            powers = dct_powers(covariance, tuple(self.window)).ravel()
        colour = np.array([powers, 1 / powers], np.float32)
        windows = (self._corners, self._offsets, self._lengths, self._bases, colour, self._taper)
        noisy = self._padded(y)
        guide = None if pilot is None else self._padded(pilot)
        local = None
        if np.ndim(level):
            local = self._padded(box_mean(np.asarray(level), self.window.tolist()))

        def shrunk(some: Array) -> tuple[Array, Array]:
            """The weighted sum of the windows in these tiles, and the sum of the weights."""
            origins = np.resize(some, (1, WIDTH))
            tiles = _gathered(noisy, origins, self._places)
            guides = _vectors(0) if guide is None else _gathered(guide, origins, self._places)
            if local is None:
                levels = _vectors(len(self._corners)) + np.float32(level)
            else:
                levels = _gathered(local, origins, self._centres)
            total = _vectors(len(tiles))
            mass = _vectors(len(tiles))
            room = tuple(_vectors(len(powers)) for _ in range(3))
            shrink(total, mass, tiles, guides, levels, *windows, room)
            total[:, len(some) :] = 0  # these lanes only fill the vector
            mass[:, len(some) :] = 0
            return total, mass

        wanted = self._origins if where is None else self._tiles_over(where)
        batches = [wanted[first : first + WIDTH] for first in range(0, len(wanted), WIDTH)]
        sums = np.zeros((2, *noisy.shape), np.float32)
        # Tiles overlap, so they are added up on one thread and always in the same order.
        for first in range(0, len(batches), cores()):
            turn = batches[first : first + cores()]
            for some, parts in zip(turn, parallel_map(shrunk, turn), strict=True):
                for part, whole in zip(parts, sums, strict=True):
                    scatter(part, whole.ravel(), np.resize(some, (1, WIDTH)), self._places)
        total, mass = sums[:, *self._view]
        return total / (mass if where is None else np.where(where, mass, 1))

    def _tiles_over(self, where: Array) -> Array:
        """The origins of those that hold any of the mask."""
        held = np.pad(where, self._margins)
        for axis, (span, side) in enumerate(zip(self._spans, self._tile, strict=True)):
            starts = range(0, held.shape[axis] - side + 1, span)
            rows = np.moveaxis(held, axis, 0)
            held = np.stack([rows[start : start + side].any(0) for start in starts], axis)
        return self._origins[held.ravel()]

    def _padded(self, values: Array) -> Array:
        return np.pad(np.ascontiguousarray(values, np.float32), self._margins, "symmetric")


# The windows of a sample all have one grid.
sliding_dct = lru_cache(32)(SlidingDCT)


def _gathered(values: Array, origins: Array, places: Array) -> Array:
    tiles = _vectors(len(places))
    gather(tiles, values.ravel(), origins, places)
    return tiles


def _vectors(count: int) -> Array:
    return aligned_zeros(count, WIDTH, np.float32)


def _flat(shape: Array, stops: Iterable[int], steps: Iterable[int]) -> Array:
    """The flat indices, in an array of `shape`, of `[:stop:step]` along every axis."""
    ranges = (np.arange(0, stop, step) for stop, step in zip(stops, steps, strict=True))
    return np.ravel_multi_index(np.ix_(*ranges), tuple(shape)).ravel()
