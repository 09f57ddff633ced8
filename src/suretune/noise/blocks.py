"""A sample of a picture's 8 × 8 blocks, and the noise that the flattest of them show.

Blocks are ranked by some of their coefficients and measured on the others. In Gaussian noise
those are independent, so picking the flattest does not pick the quietest noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from suretune.arrays import Array
from suretune.threads import serial_blas

SIDE = 8
FEWEST, MOST = 100, 8192

_ROW, _COLUMN = np.indices((SIDE, SIDE)).reshape(2, -1)
# All coefficients but the mean, from the finest to the coarsest, and how fine each is.
ORDER = np.argsort(-(_ROW + _COLUMN + 0.3 * np.minimum(_ROW, _COLUMN)), kind="stable")[:-1]
FINENESS = (_ROW + _COLUMN)[ORDER]
_WAVES = np.kron(*[fft.dct(np.eye(SIDE), norm="ortho")] * 2)[:, ORDER]

# Ever more blocks, as a fraction, and ever more coefficients of each.
_LADDER = ((0.03, 8), (0.06, 10), (0.12, 15), (0.25, 21), (0.5, 28), (0.75, 36))


@dataclass(frozen=True)
class Blocks:
    """A row of pixels for each block."""

    pixels: Array

    @classmethod
    def of(
        cls, channel: Array, shift: int = 0, most: int = MOST, step: int | None = None
    ) -> "Blocks | None":
        """Those that show noise: not constant along a line, and without NaN. None if too few.

        They begin at pixel `shift`, and in a small picture they overlap unless `step` is given.
        """
        if (planes := planes_of(channel)) is None or min(planes.shape[1:]) < SIDE + shift:
            return None
        step = step or (SIDE if planes.size >= 2**16 else SIDE // 2)
        windows = np.lib.stride_tricks.sliding_window_view(planes, (SIDE, SIDE), (1, 2))
        windows = windows[:, shift::step, shift::step]
        count = math.prod(windows.shape[:3])
        chosen = np.linspace(0, count - 1, min(count, most)).astype(int)
        blocks = windows[np.unravel_index(chosen, windows.shape[:3])].astype(np.float64)
        rims = (blocks[:, 0], blocks[:, -1], blocks[:, :, 0], blocks[:, :, -1])
        blank = np.any([(rim == rim[:, :1]).all(1) for rim in rims], 0)
        if np.isnan(blocks.sum((1, 2))).mean() > 0.7:
            blocks = _mended(blocks)
        pixels = blocks.reshape(len(blocks), -1)
        usable = ~blank & ~np.isnan(pixels.sum(1))
        enough = usable.sum() >= max(FEWEST, 0.15 * len(chosen) * (blank.mean() > 0.5))
        return cls(pixels if usable.all() else pixels[usable]) if enough else None

    def __len__(self) -> int:
        return len(self.pixels)

    @cached_property
    def means(self) -> Array:
        return self.pixels.mean(1)

    @cached_property
    def coefficients(self) -> Array:
        """The cosine coefficients in ORDER."""
        with serial_blas:
            return (self.pixels - self.means[:, None]) @ _WAVES

    def band(self, coarsest: int, finest: int) -> Array:
        """The squares of the coefficients whose two indices sum to a number in this range."""
        return self.coefficients[:, (coarsest <= FINENESS) & (finest >= FINENESS)] ** 2

    def within(self, low: float, high: float) -> "Blocks":
        """Those whose noise is not cut off at these limits, or failing that the least cut."""
        if math.isinf(low) and math.isinf(high):
            return self
        room = np.minimum(self.means - low, high - self.means)
        noise = np.sqrt(np.median(self.band(9, 14).mean(1)[room >= np.median(room)]))
        least = min(2.5 * noise, np.sort(room)[-max(FEWEST, len(room) // 10)])
        return Blocks(self.pixels[room >= least])

    @cached_property
    def components(self) -> Array:
        """The coefficients turned to the directions that the picture uses least, least first.

        Each half of the picture is turned by the other's directions, which its own noise had no
        part in choosing.
        """
        values = self.coefficients
        count, size = values.shape
        turned, half = np.empty_like(values), np.arange(count) * 8 // count % 2 == 0
        # Where the blocks cannot tell directions apart, the finest go first.
        prior = np.diag(np.arange(size)) * 4 / size**2 * math.sqrt(size / count)
        with serial_blas:
            for own in (half, ~half):
                others = values[~own]
                lengths = np.sqrt(np.einsum("ij,ij->i", others, others))
                units = others / np.maximum(lengths, np.finfo(float).tiny)[:, None]
                turned[own] = values[own] @ np.linalg.eigh(units.T @ units + len(units) * prior)[1]
        return turned


def _mended(blocks: Array) -> Array:
    """Each block with few gaps, filled from their neighbours and scaled to its whole noise."""
    seen = ~np.isnan(blocks)
    sums, counts = (
        ndimage.uniform_filter(part, (1, 3, 3)) for part in (np.nan_to_num(blocks), 1.0 * seen)
    )
    filled = np.where(seen, blocks, sums / np.where(counts > 0.05, counts, np.nan))
    share, mean = (part.mean((1, 2), keepdims=True) for part in (seen, filled))
    return mean + (filled - mean) / np.sqrt(np.where(share >= 0.8, share, np.nan))


def planes_of(channel: Array) -> Array | None:
    """The pictures along the last two axes that are long enough for a block, in a stack."""
    long = [axis for axis, length in enumerate(channel.shape) if length >= SIDE][-2:]
    if len(long) < 2:
        return None
    moved = np.moveaxis(channel, long, (-2, -1))
    return moved.reshape(-1, *moved.shape[-2:])


def floor_level(values: Array) -> float:
    """The root mean square in the largest part of `values` that agrees with the quietest parts.

    Rows are blocks, and columns go from the least signal to the most.
    """
    powers = values * values
    totals = powers.sum(1)
    ceiling = level = math.inf
    for fraction, columns in _LADDER:
        measured, count = powers[:, :columns].sum(1), max(int(fraction * len(powers)), 40)
        flattest = np.argpartition(totals - measured, min(count, len(powers) - 1))[:count]
        if (found := math.sqrt(measured[flattest].mean() / columns)) > ceiling:
            break
        level = found
        ceiling = min(ceiling, level * (1 + 2 / math.sqrt(count * columns)))
    return level
