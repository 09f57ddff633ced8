"""Non-local means: each pixel averaged with the pixels near it whose surroundings look alike."""

import itertools
import math

import numpy as np

from suretune.kernels.patches import average
from suretune.kernels.simd import WIDTH
from suretune.util.arrays import Array
from suretune.util.threads import parallel_map

# How far alike patches are looked for, by the number of axes.
RADII = {1: 60, 2: 7, 3: 2}
# A slab of about this many pixels stays in the second-level cache.
SLAB = 40_000


def nonlocal_means(y: Array, pilot: Array, tolerance: Array | float) -> Array:
    """`y`, channels first. Patches of `pilot` are alike up to a mean square of `tolerance`.

    References
    ----------
    Buades, Coll and Morel, Image Processing On Line 1 (2011), 208–212.
    """
    grid, axes = y.shape[1:], y.ndim - 1
    radius, passes = RADII.get(axes, 1), 3 if axes == 1 else 1
    margin = radius + 2 * passes + 1
    margins = [(0, 0), (margin, margin + WIDTH * (axes == 1)), *[(margin, margin)] * (axes - 1)]
    sharpness = np.broadcast_to(1 / (3 ** (axes * passes) * tolerance), (1, *grid))
    planes = [np.pad(a.astype(np.float32), margins, "symmetric") for a in (y, pilot, sharpness)]

    shape = planes[0].shape[1:]
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(axes)])
    steps = np.array(list(itertools.product(range(-radius, radius + 1), repeat=axes)))
    shifts = steps[(steps**2).sum(1) <= radius * (radius + 1)] @ strides

    result, rows = np.empty(y.shape, np.float32), max(SLAB // strides[0], 8 * margin)

    def fill(first: int) -> None:
        slabs = [plane[:, first : first + rows + sum(margins[1])] for plane in planes]
        noisy, guide, sharp = (np.ascontiguousarray(s.reshape(len(s), -1)) for s in slabs)
        mean = average(noisy, guide, sharp, shifts[shifts > 0], np.tile(strides, passes))
        inner = (slice(before, -after or None) for before, after in margins)
        result[:, first : first + rows] = mean.reshape(slabs[0].shape)[tuple(inner)]

    parallel_map(fill, range(0, grid[0], rows))
    return result
