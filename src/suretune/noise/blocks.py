"""A sample of an image's 8 × 8 blocks, and the noise that the flattest of them show.

Blocks are ranked by some of their coefficients and measured on the others. In Gaussian noise
those are independent, so picking the flattest does not pick the quietest noise.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy

from suretune.util.arrays import Array
from suretune.util.threads import serial_blas

SIDE = 8
FEWEST, MOST = 100, 8192

_ROW, _COLUMN = np.indices((SIDE, SIDE)).reshape(2, -1)
# All coefficients but the mean, from the finest to the coarsest, and how fine each is.
ORDER = np.lexsort((-np.minimum(_ROW, _COLUMN), -(_ROW + _COLUMN)))[:-1]
FINENESS = (_ROW + _COLUMN)[ORDER]
_COSINES = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE) + 0.5, np.arange(SIDE)))
_WAVES = np.kron(*[_COSINES / np.linalg.norm(_COSINES, axis=0)] * 2)[:, ORDER]

# Ever more blocks, as a fraction, and ever more coefficients of each.
_STAGES = ((0.03, 8), (0.06, 10), (0.12, 15), (0.25, 21), (0.5, 28), (0.75, 36))


@dataclass
class Blocks:
    """A row of pixels for each block."""

    pixels: Array
    is_plain: bool = False  # noise outweighs texture, so there is no gain in `components`
    overlap: float = 1.0  # so many blocks tell as much as one that overlaps no other

    @classmethod
    def of(
        cls, channel: Array, shift: int = 0, most: int = MOST, step: int | None = None
    ) -> "Blocks | None":
        """Those that show noise: not constant along a line, and without NaN. None if too few.

        They begin at pixel `shift`, and in a small image they overlap unless `step` is given.
        """
        planes = planes_of(channel)
        if planes is None or min(planes.shape[1:]) < SIDE + shift:
            return None
        step = step or (SIDE if planes.size >= 2**16 else SIDE // 2)
        windows = np.lib.stride_tricks.sliding_window_view(planes, (SIDE, SIDE), (1, 2))
        windows = windows[:, shift::step, shift::step]
        count = math.prod(windows.shape[:3])
        chosen = np.linspace(0, count - 1, min(count, most)).astype(int)
        blocks = windows[np.unravel_index(chosen, windows.shape[:3])].astype(np.float64)
        pixels = blocks.reshape(len(blocks), -1)
        blank = np.zeros(len(blocks), bool)
        for rim in (blocks[:, 0], blocks[:, -1], blocks[:, :, 0], blocks[:, :, -1]):
            suspects = np.flatnonzero(rim[:, 0] == rim[:, 1])
            if len(suspects):
                blank[suspects] |= (rim[suspects] == rim[suspects, :1]).all(1)
        gaps = np.isnan(np.einsum("ij->i", pixels))
        if gaps.mean() > 0.7:
            pixels = _gaps_filled(blocks).reshape(pixels.shape)
            gaps = np.isnan(pixels.sum(1))
        usable = ~blank & ~gaps
        enough = usable.sum() >= max(FEWEST, 0.15 * len(chosen) * (blank.mean() > 0.5))
        overlap = max(0.6 * len(chosen) * SIDE**2 / planes.size, 1)
        return cls(pixels if usable.all() else pixels[usable], overlap=overlap) if enough else None

    def __len__(self) -> int:
        return len(self.pixels)

    @cached_property
    def means(self) -> Array:
        return np.einsum("ij->i", self.pixels) / SIDE**2

    @cached_property
    def coefficients(self) -> Array:
        """The DCT coefficients in ORDER."""
        with serial_blas:
            return (self.pixels - self.means[:, None]) @ _WAVES

    def band(self, coarsest: int, finest: int) -> Array:
        """The squares of the coefficients whose two indices sum to a number in this range."""
        return self.coefficients[:, _columns(coarsest, finest)] ** 2

    def power(self, coarsest: int, finest: int) -> Array:
        """The mean of `band` in each block."""
        part = self.coefficients[:, _columns(coarsest, finest)]
        return np.einsum("ij,ij->i", part, part) / part.shape[1]

    def within(self, low: float, high: float) -> "Blocks":
        """Those whose noise is not cut off at these limits, or failing that the least cut."""
        if math.isinf(low) and math.isinf(high):
            return self
        room = np.minimum(self.means - low, high - self.means)
        noise = np.sqrt(np.median(self.power(9, 14)[room >= np.median(room)]))
        least = min(2.5 * noise, np.sort(room)[-max(FEWEST, len(room) // 10)])
        return Blocks(self.pixels[room >= least], self.is_plain, self.overlap)

    @cached_property
    def components(self) -> Array:
        """PCA scores of the coefficients, by increasing variance.

        Each half of the image is projected on the other's components, which its own noise had no
        part in choosing.
        """
        values = self.coefficients
        if self.is_plain:
            return values
        count, size = values.shape
        strips = [slice(-(-i * count // 8), -(-(i + 1) * count // 8)) for i in range(8)]
        lengths = np.sqrt(np.einsum("ij,ij->i", values, values))
        turned = np.empty_like(values)
        units = np.empty(values.shape, np.float32)
        np.multiply(values, 1 / np.maximum(lengths, np.finfo(float).tiny)[:, None], out=units)
        # Where the blocks cannot tell directions apart, the finest go first.
        prior = np.diag(np.arange(size)) * 4 / size**2 * math.sqrt(size / count)
        with serial_blas:
            for own, others in ((strips[::2], strips[1::2]), (strips[1::2], strips[::2])):
                gram = sum(units[strip].T @ units[strip] for strip in others)
                directions = np.linalg.eigh(gram + count / 2 * prior)[1]
                for strip in own:
                    np.matmul(values[strip], directions, out=turned[strip])
        return turned


@cache
def _columns(coarsest: int, finest: int) -> slice:
    inside = np.flatnonzero((coarsest <= FINENESS) & (finest >= FINENESS))
    return slice(inside[0], inside[-1] + 1)


def _gaps_filled(blocks: Array) -> Array:
    """Each block with few gaps, filled from their neighbours and scaled to its whole noise."""
    seen = ~np.isnan(blocks)
    sums, counts = (
        scipy.ndimage.uniform_filter(part, (1, 3, 3))
        for part in (np.nan_to_num(blocks), 1.0 * seen)
    )
    filled = np.where(seen, blocks, sums / np.where(counts > 0.05, counts, np.nan))
    share, mean = (part.mean((1, 2), keepdims=True) for part in (seen, filled))
    return mean + (filled - mean) / np.sqrt(np.where(share >= 0.8, share, np.nan))


def planes_of(channel: Array) -> Array | None:
    """The images along the last two axes that are long enough for a block, in a stack."""
    long = [axis for axis, length in enumerate(channel.shape) if length >= SIDE][-2:]
    if len(long) < 2:
        return None
    moved = np.moveaxis(channel, long, (-2, -1))
    return moved.reshape(-1, *moved.shape[-2:])


def floor_level(values: Array) -> float:
    """The root mean square in the largest part of `values` that agrees with the quietest parts.

    Rows are blocks, and columns go from the least signal to the most.
    """
    totals = np.einsum("ij,ij->i", values, values)
    ceiling = level = math.inf
    for fraction, columns in _STAGES:
        measured = np.einsum("ij,ij->i", values[:, :columns], values[:, :columns])
        count = max(int(fraction * len(values)), 40)
        flattest = (totals - measured).argpartition(min(count, len(values) - 1))[:count]
        found = math.sqrt(measured[flattest].sum() / len(flattest) / columns)
        if found > ceiling:
            break
        level = found
        ceiling = min(ceiling, level * (1 + 2 / math.sqrt(count * columns)))
    return level


def levels_by_brightness(blocks: Blocks, bins: int) -> tuple[Array, Array, list[Array]]:
    """For up to `bins` groups of blocks: the mean, the noise's variance, and which blocks."""
    groups = np.array_split(np.argsort(blocks.means), max(1, min(bins, len(blocks) // 50)))
    means = np.array([blocks.means[group].mean() for group in groups])
    return means, np.array([floor_level(blocks.components[group]) ** 2 for group in groups]), groups
