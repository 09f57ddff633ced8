"""The power in every block of an image, by frequency: the evidence for a general noise model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from suretune.util.arrays import Array, Shape
from suretune.util.threads import serial_blas

# Up to so many values, blocks overlap by half. Of a stack, evenly spread planes hold about as many.
OVERLAPPED, MOST_VALUES = 2**19, 2**21
# Up to so many blocks along a side, a product of matrices smooths faster than a filter does.
LONGEST_MATRIX = 256


@dataclass(frozen=True)
class Survey:
    """Arrays have the axes (channel, plane, row, column) of the blocks, then any frequencies."""

    side: int
    powers: Array  # the squared DCT coefficients, with zero for the mean
    means: Array
    usable: Array  # neither blank, nor cut off, nor with a gap
    centres: tuple[Array, Array]  # of the rows and the columns of blocks, in pixels

    @classmethod
    def of(cls, planes: Array, side: int, limits: tuple[float, float]) -> Survey:
        """`planes` has the axes (channel, plane, row, column), and NaN where it is missing."""
        step = side // 2 if planes.size <= OVERLAPPED else side
        rows, columns = (_starts(length, side, step) for length in planes.shape[2:])
        windows = np.lib.stride_tricks.sliding_window_view(planes, (side, side), (2, 3))
        blocks = windows[:, :, rows[:, None], columns]
        pixels = blocks.reshape(*blocks.shape[:4], -1)
        means = np.einsum("...i->...", pixels) / side**2
        centred = (pixels - means[..., None]).astype(np.float32, copy=False)
        centred[np.isnan(means)] = 0
        with serial_blas:
            powers = (centred.reshape(-1, side * side) @ _cosines(side)).reshape(pixels.shape) ** 2
        # A block beside a blank one is partly blank.
        is_blank = scipy.ndimage.maximum_filter(np.einsum("...i->...", powers) == 0, (1, 1, 3, 3))
        is_cut = np.zeros(means.shape, bool)
        if np.isfinite(limits).any():
            is_cut = np.mean((pixels <= limits[0]) | (pixels >= limits[1]), -1) > 0.08
        centres = (rows + (side - 1) / 2, columns + (side - 1) / 2)
        return cls(side, powers, np.nan_to_num(means), ~(is_blank | is_cut), centres)

    @property
    def step(self) -> float:
        return float(np.mean(np.diff(self.centres[0]))) if len(self.centres[0]) > 1 else self.side

    @property
    def overlap(self) -> float:
        """So many blocks tell as much as one that overlaps no other."""
        return max(0.6 * (self.side / self.step) ** 2, 1)

    def at_pixels(self, values: Array, shape: Shape) -> Array:
        """The value of the nearest block, for planes of this shape."""
        rows, columns = (
            np.rint(np.interp(np.arange(length), centres, np.arange(len(centres)))).astype(int)
            for length, centres in zip(shape[-2:], self.centres, strict=True)
        )
        return values.astype(np.float32).take(columns, -1).take(rows, -2)

    def smoothed(self, values: Array, width: float) -> Array:
        """Over the neighbouring blocks, by a Gaussian of this width in pixels."""
        if max(values.shape[-2:]) > LONGEST_MATRIX:
            return scipy.ndimage.gaussian_filter(values, width / self.step, axes=(-2, -1))
        down, across = (_smoothing(length, width / self.step) for length in values.shape[-2:])
        with serial_blas:
            return (down @ values @ across.T).astype(values.dtype, copy=False)


@lru_cache(16)
def _smoothing(length: int, width: float) -> Array:
    return scipy.ndimage.gaussian_filter1d(np.eye(length), width, 0)


def frequencies(side: int) -> Array:
    """Of each DCT coefficient, in cycles per pixel from zero."""
    return np.hypot(*np.indices((side, side))).ravel() / (2 * side)


@cache
def _cosines(side: int) -> Array:
    waves = scipy.fft.dct(np.eye(side), norm="ortho")
    basis = np.kron(waves, waves).astype(np.float32)
    basis[:, 0] = 0
    return basis


def _starts(length: int, side: int, step: int) -> Array:
    """About `step` apart, and the same from either end, so that a flip changes nothing."""
    last = length - side
    count = last // step + 1
    if count % 2 and last % 2:
        count += 1
    starts = np.linspace(0, last, count)
    half = np.floor(starts[: count // 2] + 1e-9)
    return np.r_[half, [last // 2] * (count % 2), last - half[::-1]].astype(int)


def planes_in(y: Array, parts: tuple[int, int] = (1, 1)) -> Array:
    """`y`, channels first, with its leading axes of space as one; of a large stack, some planes.

    If it is a mosaic, `parts` has the count of its pieces and the axis along which they lie.
    """
    planes = np.stack(np.split(y, *parts), 1).reshape(len(y), -1, *_piece(y, parts))
    count = min(planes.shape[1], max(MOST_VALUES // (len(y) * planes[0, 0].size), 1))
    if count == planes.shape[1]:
        return planes
    return planes[:, np.linspace(0, planes.shape[1] - 1, count + 2)[1:-1].round().astype(int)]


def _piece(y: Array, parts: tuple[int, int]) -> list[int]:
    count, axis = parts
    return [length // count if n == axis else length for n, length in enumerate(y.shape)][-2:]
