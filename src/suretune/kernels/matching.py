"""Block matching on flat arrays, where a neighbour in any direction is a fixed distance away."""

from typing import Any

import numpy as np

from suretune.kernels.compiled import allocation_free, inlined
from suretune.kernels.simd import WIDTH, load, spread, store, where_above
from suretune.util.arrays import Array

# Distances are summed for this many runs of candidates at once, to hide the latency of each sum.
RUNS = 4
BARRED = 1e30


@allocation_free
def match(
    groups: Array,
    guide: Array,
    barred: Array,
    offsets: Array,
    shifts: Array,
    handicaps: Array,
    distances: Array,
) -> None:
    """Fill each row of `groups`, which begins with a patch, with the patches most like that one.

    A patch is `guide[0, corner + offsets]`. The candidates are the WIDTH corners from each of
    `corner + shifts`, and their `handicaps` and `barred` are added to their squared distances.
    `distances` is room for those, and for one more row.
    """
    wanted = groups.shape[1] - 1
    for group in range(len(groups)):
        corner = groups[group, 0]
        for run in range(0, len(shifts), RUNS):
            p, q = corner + shifts[run], corner + shifts[run + 1]
            r, s = corner + shifts[run + 2], corner + shifts[run + 3]
            a = load(handicaps, run, 0) + load(barred, 0, p)
            b = load(handicaps, run + 1, 0) + load(barred, 0, q)
            c = load(handicaps, run + 2, 0) + load(barred, 0, r)
            d = load(handicaps, run + 3, 0) + load(barred, 0, s)
            for offset in offsets:
                own = spread(guide, guide[0, np.uintp(corner + offset)])
                e, f = load(guide, 0, p + offset) - own, load(guide, 0, q + offset) - own
                g, h = load(guide, 0, r + offset) - own, load(guide, 0, s + offset) - own
                a, b, c, d = a + e * e, b + f * f, c + g * g, d + h * h
            store(distances, run, 0, a)
            store(distances, run + 1, 0, b)
            store(distances, run + 2, 0, c)
            store(distances, run + 3, 0, d)

        limit, found = _limit(distances, wanted), 1
        for run, shift in enumerate(shifts):
            for lane in range(WIDTH):  # with no branch, which would be mispredicted
                groups[group, np.uintp(min(found, wanted))] = (
                    corner + shift + lane if found <= wanted else groups[group, wanted]
                )
                found += distances[run, lane] < limit


@inlined
def _limit(distances: Array, wanted: int) -> Any:
    """A value that so many distances are below, or a few more if they tie. By bisection."""
    low, high, spare = np.float32(1e-6), np.float32(1e18), len(distances) - 1
    zero, one = spread(distances, 0), spread(distances, 1)
    for _ in range(24):
        middle, counts = np.sqrt(low * high), zero
        for run in range(spare):
            counts = counts + where_above(
                spread(distances, middle), load(distances, run, 0), one, zero
            )
        store(distances, spare, 0, counts)
        count = np.float32(0)
        for lane in range(WIDTH):
            count += distances[spare, lane]
        if count == wanted:
            return middle
        low, high = (middle, high) if count < wanted else (low, middle)
    return high
