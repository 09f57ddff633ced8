"""Non-local means on flat rows, where a neighbour in any direction is a fixed distance away."""

import numpy as np

from suretune.kernels.compiled import allocation_free, subroutine
from suretune.kernels.simd import WIDTH, load, spread, store
from suretune.util.arrays import Array


@subroutine
def _box(rows: Array, row: int, strides: Array, first: int, last: int) -> int:
    """Sum three neighbours along each axis, between rows 0 and 1. Returns the row of the sums."""
    for stride in strides:
        for at in range(first, last, WIDTH):
            sides = load(rows, row, at - stride) + load(rows, row, at + stride)
            store(rows, 1 - row, at, sides + load(rows, row, at))
        row = 1 - row
    return row


def average(y: Array, guide: Array, sharpness: Array, shifts: Array, strides: Array) -> Array:
    """Each entry of `y` averaged with those `shifts` away on both sides, a channel to a row.

    A neighbour counts as far as the patches of `guide` around the two agree. Entries within
    `shifts.max() + 2 * strides.sum() + WIDTH` of either end come out wrong.
    """
    size, own = y.shape[1], np.float32(3.0 ** len(strides))
    state = own * y, np.full((1, size), own), np.zeros((2, size), np.float32)
    _add_neighbours(state, y, guide, sharpness, shifts, strides, int(strides.max()))
    return state[0] / state[1]


@allocation_free
def _add_neighbours(
    state: tuple[Array, Array, Array],
    y: Array,
    guide: Array,
    sharpness: Array,
    shifts: Array,
    strides: Array,
    first: int,
) -> None:
    (total, mass, rows), one = state, spread(y, 1)
    for shift in shifts:
        last = y.shape[1] - max(shift, first) - WIDTH
        for at in range(first, last, WIDTH):
            distance = spread(y, 0)
            for channel in range(len(guide)):
                step = load(guide, channel, at + shift) - load(guide, channel, at)
                distance = distance + step * step
            store(rows, 0, at, distance)
        row = _box(rows, 0, strides, first, last)
        for at in range(first, last, WIDTH):
            ratio = load(rows, row, at) * load(sharpness, 0, at)
            root = one / (one + ratio * ratio)
            store(rows, row, at, root * root)
        row = _box(rows, row, strides, first, last)  # a patch lends its weight to all its pixels
        for here, there in ((0, shift), (shift, 0)):
            for at in range(first, last, WIDTH):
                weight = load(rows, row, at)
                store(mass, 0, at + here, load(mass, 0, at + here) + weight)
                for channel in range(len(y)):
                    more = weight * load(y, channel, at + there)
                    store(total, channel, at + here, load(total, channel, at + here) + more)
