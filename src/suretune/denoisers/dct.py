"""Sliding-DCT shrinkage: of the coefficients of overlapping windows."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
import scipy

from suretune.denoisers.correlation import dct_powers
from suretune.kernels.layout import aligned_zeros
from suretune.kernels.simd import WIDTH
from suretune.kernels.windows import gather, scatter, shrink
from suretune.util.arrays import Array, Shape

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
    ) -> Array:
        """`y` with a coefficient halved where its square is `level`, a number or a map.

        With a `pilot` it is the pilot's coefficient that counts, as in Wiener's filter. The
        `covariance` of the noise, by lag, scales the level of each coefficient.
        """
        powers = np.ones(len(self._offsets))
        if covariance is not None:
            powers = dct_powers(covariance, tuple(self.window)).ravel()
        colour = np.array([powers, 1 / powers], np.float32)
        tiles, total, mass = (_vectors(len(self._places)) for _ in range(3))
        guide, levels = _vectors(0 if pilot is None else len(tiles)), _vectors(len(self._corners))
        room = tuple(_vectors(len(powers)) for _ in range(3))
        windows = (self._corners, self._offsets, self._lengths, self._bases, colour, self._taper)

        sources = [(tiles, self._padded(y), self._places)]
        if pilot is not None:
            sources.append((guide, self._padded(pilot), self._places))
        if np.ndim(level):
            local = scipy.ndimage.uniform_filter(level, self.window)
            sources.append((levels, self._padded(local), self._centres))
        else:
            levels[:] = level

        sums = np.zeros((2, *sources[0][1].shape), np.float32)
        for first in range(0, len(self._origins), WIDTH):
            some = self._origins[first : first + WIDTH]
            origins = np.resize(some, (1, WIDTH))
            for target, source, places in sources:
                gather(target, source.ravel(), origins, places)
            shrink(total, mass, tiles, guide, levels, *windows, room)
            for part, whole in zip((total, mass), sums, strict=True):
                part[:, len(some) :] = 0  # these lanes only fill the vector
                scatter(part, whole.ravel(), origins, self._places)
                part.fill(0)
        return sums[0][self._view] / sums[1][self._view]

    def _padded(self, values: Array) -> Array:
        return np.pad(np.ascontiguousarray(values, np.float32), self._margins, "symmetric")


def _vectors(count: int) -> Array:
    return aligned_zeros(count, WIDTH, np.float32)


def _flat(shape: Array, stops: Iterable[int], steps: Iterable[int]) -> Array:
    """The flat indices, in an array of `shape`, of `[:stop:step]` along every axis."""
    ranges = (np.arange(0, stop, step) for stop, step in zip(stops, steps, strict=True))
    return np.ravel_multi_index(np.ix_(*ranges), tuple(shape)).ravel()
