"""Block matching on flat arrays, where a neighbour in any direction is a fixed distance away."""

from typing import Any

import numpy as np

from suretune.kernels.compiled import allocation_free, inlined, subroutine
from suretune.kernels.simd import WIDTH, bits_below, count_bits, load, registers, spread, store
from suretune.util.arrays import Array

# So many candidates down a column are compared at once, with so many pixels down the patch. They
# share most of their loads.
CANDIDATES = 7
PIXELS = 3
BARRED = 1e30
# The bounds of a squared distance, and the ratio within which two of them tie.
NEAREST = 1e-6
FARTHEST = 1e18
TIED = 1.000003


@allocation_free
def match(
    batches: Array,
    guide: Array,
    barred: Array,
    offsets: tuple[Array, Array],
    down: int,
    shifts: Array,
    handicaps: Array,
    distances: Array,
) -> None:
    """Fill each column of `batches`, which begins with a patch, with the patches most like it.

    `offsets` lead from a corner to the patch's pixels in `guide[0]`: to the tops of columns of
    PIXELS, which are `down` apart, and to the other pixels. The candidates are the WIDTH corners
    from each of `corner + shifts`, whose rows are `down` apart too. Their `handicaps` and `barred`
    are added to their squared distances, for which `distances` is room.
    """
    wanted = batches.shape[1] - 1
    limit = np.float32(1)
    for groups in batches:
        for lane in range(WIDTH):
            corner = groups[0, lane]
            _measure(distances, guide, barred, corner, offsets, down, shifts, handicaps)
            limit = _limit(distances, wanted, limit)
            found = 0
            for run, shift in enumerate(shifts.flat):
                near = bits_below(load(distances, run, 0), spread(distances, limit))
                while near and found < wanted:
                    found += 1
                    groups[found, lane] = corner + shift + count_bits((near & -near) - 1)
                    near &= near - 1


@subroutine
def _measure(
    distances: Array,
    guide: Array,
    barred: Array,
    corner: int,
    offsets: tuple[Array, Array],
    down: int,
    shifts: Array,
    handicaps: Array,
) -> None:
    rows, runs = shifts.shape
    sums = registers(guide, CANDIDATES)
    for row in range(0, rows, CANDIDATES):
        for run in range(runs):
            first = corner + shifts[row, run]
            for k in range(CANDIDATES):
                handicap = load(handicaps, (row + k) * runs + run, 0)
                sums[k] = handicap + load(barred, 0, first + k * down)
            for top in offsets[0]:
                for pixel in range(PIXELS):
                    _add_squares(sums, guide, corner + top, first + top, down, pixel)
            for offset in offsets[1]:
                _add_squares(sums, guide, corner + offset, first + offset, down, np.intp(0))
            for k in range(CANDIDATES):
                store(distances, (row + k) * runs + run, 0, sums[k])


@inlined
def _add_squares(sums: Any, guide: Array, own: int, other: int, down: int, pixel: int) -> None:
    value = spread(guide, guide[0, np.uintp(own + pixel * down)])
    for k in range(CANDIDATES):
        difference = load(guide, 0, other + (k + pixel) * down) - value
        sums[k] = sums[k] + difference * difference


@subroutine
def _limit(distances: Array, wanted: int, guess: Any) -> Any:
    """A value that so many distances are below, or a few more if they tie. By bisection, in steps
    that grow outward from the `guess`."""
    low = np.float32(NEAREST)
    high = np.float32(FARTHEST)
    reach = np.float32(1.25)
    while high > low * np.float32(TIED):
        count = 0
        for run in range(len(distances)):
            count += count_bits(bits_below(load(distances, run, 0), spread(distances, guess)))
        if count == wanted:
            return guess
        if count < wanted:
            low = guess
            guess = min(np.sqrt(low * high), low * reach)
        else:
            high = guess
            guess = max(np.sqrt(low * high), high / reach)
        reach = min(reach * reach, np.float32(1e6))
    return high
