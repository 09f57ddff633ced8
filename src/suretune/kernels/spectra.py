"""Images and gains, arranged for `kernels.fourier`."""

import functools
import math

import numpy as np

from suretune.kernels import fourier
from suretune.kernels.fourier import Axis
from suretune.kernels.layout import aligned_zeros
from suretune.kernels.simd import WIDTH
from suretune.util.arrays import Array, Shape


class Plan:
    """For a `grid` of two lengths that are products of 2, 3 and 5."""

    def __init__(self, grid: Shape) -> None:
        self.grid, self.size = grid, math.prod(grid)
        self.down, self.across = map(_axis, grid)
        self.padded = height, width = tuple(-(-length // WIDTH) * WIDTH for length in grid)
        self.shape = (width // WIDTH, 2 * height, WIDTH)  # of a spectrum

        # Where a real transform keeps each frequency, or else its conjugate.
        rows, across = (
            np.resize(_order(axis), length)
            for axis, length in zip((self.down, self.across), self.padded, strict=True)
        )
        columns = across.reshape(-1, 1, WIDTH)
        self._mirrored = columns > grid[1] // 2
        rows = np.where(self._mirrored, (-rows % grid[0])[:, None], rows[:, None])
        self._places = rows * (grid[1] // 2 + 1) + np.minimum(columns, grid[1] - columns)

    def zeros(self, *leading: int) -> Array:
        rows = math.prod((*leading, *self.shape[:2]))
        return aligned_zeros(rows, WIDTH, np.float32).reshape(*leading, *self.shape)

    def lines(self) -> Array:
        return aligned_zeros(2 * self.padded[1], WIDTH, np.float32)

    def real_gains(self, half: Array | float) -> Array:
        """From the order of `scipy.fft.rfftn`, with one row for each entry."""
        whole = np.broadcast_to(np.asarray(half, np.float32), (self.grid[0], self.grid[1] // 2 + 1))
        return whole.ravel().take(self._places)

    def gains(self, half: Array) -> Array:
        """The same, as a spectrum."""
        spectrum = self.zeros()
        spectrum[:, ::2] = self.real_gains(half.real)
        if np.iscomplexobj(half):
            spectrum[:, 1::2] = self.real_gains(half.imag) * np.where(self._mirrored, -1, 1).astype(
                "f4"
            )
        return spectrum

    def filtered(self, x: Array, gains: Array) -> Array:
        """The whole grid, for images `x` that fill its first corner. `gains` hold the 1/size."""
        count, spectrum, lines = math.prod(x.shape[:-2]), self.zeros(), self.lines()
        planes = aligned_zeros(count + count % 2, math.prod(self.padded), np.float32)
        images = planes[:count].reshape(*x.shape[:-2], *self.padded)
        images[..., : x.shape[-2], : x.shape[-1]] = x
        for first in range(0, count, 2):
            along_rows = (spectrum, planes, (first, first + 1, 0), lines, self.across)
            fourier.rows_forward(*along_rows)
            fourier.columns(spectrum, self.down, True, gains, True)
            fourier.rows_backward(*along_rows)
        return images[..., : self.grid[0], : self.grid[1]]


plan_for = functools.lru_cache(4)(Plan)


def _axis(length: int) -> Axis:
    radices, rest = [], length
    for radix in (5, 4, 3, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    assert rest == 1
    angles = -2 * np.pi * np.arange(length) / length
    twiddles = np.stack([np.cos(angles), np.sin(angles)], 1).astype(np.float32)
    return Axis(np.array(radices, np.intp), twiddles)


def _order(axis: Axis) -> Array:
    """The frequency that each place of a transform holds."""
    return np.arange(len(axis.twiddles)).reshape(axis.radices[::-1]).T.ravel()
