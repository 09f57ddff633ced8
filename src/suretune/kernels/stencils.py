"""The primal-dual step for any sum of Euclidean norms of short filters.

Arrays are in the flat layout of `kernels.layout`, with one component's rows end to end, so a tap
is one offset. The filters are data, and one compilation serves every penalty.
"""

from typing import NamedTuple

import numpy as np

from suretune.kernels.compiled import allocation_free, inlined
from suretune.kernels.simd import WIDTH, load, masked, spread, sqrt, store, where_above
from suretune.util.arrays import Array

# Entries between one half step and the next: few enough to stay in the first-level cache.
CHUNK = 256


class Taps(NamedTuple):
    """Row r is the sum of weights[t]·source[k + offsets[t]] over starts[r] ≤ t < starts[r + 1]."""

    starts: Array
    offsets: Array
    weights: Array


class Groups(NamedTuple):
    """Group g shares one norm among the dual's rows starts[g] to starts[g + 1]."""

    starts: Array
    rates: Array
    radii: Array  # (groups, components)
    relaxation: float


@inlined
def _filter(out: Array, source: Array, c: int, taps: Taps, row: int, at: int, count: int) -> None:
    """Into the last row of `out`. Four vectors share each tap's loads, and may overrun `count`."""
    for k in range(0, count, 4 * WIDTH):
        one = two = three = four = spread(out, 0)
        for t in range(np.uintp(taps.starts[row]), np.uintp(taps.starts[row + 1])):
            weight, j = spread(out, taps.weights[t]), at + k + taps.offsets[t]
            one = one + weight * load(source, c, j)
            two = two + weight * load(source, c, j + WIDTH)
            three = three + weight * load(source, c, j + 2 * WIDTH)
            four = four + weight * load(source, c, j + 3 * WIDTH)
        store(out, len(out) - 1, k, one)
        store(out, len(out) - 1, k + WIDTH, two)
        store(out, len(out) - 1, k + 2 * WIDTH, three)
        store(out, len(out) - 1, k + 3 * WIDTH, four)


@inlined
def _dual_step(
    p: Array,
    ahead: Array,
    inside: Array,
    taps: Taps,
    groups: Groups,
    at: int,
    count: int,
    room: Array,
) -> None:
    pitch, zero, one = inside.shape[1], spread(p, 0), spread(p, 1)
    shrink, inverse, along, slope = len(room) - 4, len(room) - 3, len(room) - 2, len(room) - 1
    relax = spread(p, groups.relaxation)
    for g in range(len(groups.rates)):
        first, last, rate = groups.starts[g], groups.starts[g + 1], spread(p, groups.rates[g])
        for c in range(len(p)):
            own, radius = min(c, 1), spread(p, groups.radii[g, c])
            for row in range(first, last):
                _filter(room, ahead, c, taps, row, at, count)
                for k in range(0, count, WIDTH):
                    step = rate * masked(inside, row, at + k, load(room, slope, k))
                    moved = load(p, c, row * pitch + at + k) + step
                    store(room, 2 * row + own, k, moved)
                    dot = zero if row == first else load(room, along, k)
                    store(room, along, k, dot + moved * load(room, 2 * row, k))
            for k in range(0, count, WIDTH):
                dot = load(room, along, k)
                if c:
                    over = load(room, inverse, k)
                    store(room, along, k, over * (radius - load(room, shrink, k) * over * dot))
                else:
                    norm = sqrt(dot)
                    over = where_above(norm, radius, one / norm, zero)
                    store(room, inverse, k, over)
                    store(room, shrink, k, where_above(norm, radius, radius * over, one))
                    store(room, along, k, zero)
            for row in range(first, last):
                for k in range(0, count, WIDTH):
                    target = load(room, shrink, k) * load(room, 2 * row + own, k)
                    target = target + load(room, along, k) * load(room, 2 * row, k)
                    old = load(p, c, row * pitch + at + k)
                    store(p, c, row * pitch + at + k, old + relax * (target - old))


@allocation_free
def iterate(
    state: tuple[Array, Array, Array],
    y: Array,
    inside: Array,
    forward: Taps,
    back: Taps,
    groups: Groups,
    primal_rates: Array,
    room: Array,
    span: tuple[int, int, int],
    iterations: int,
) -> None:
    """The primal's first rows are fitted to `y`, and any others are a penalty's own. A row whose
    rate is 0 is left to the caller, with K*p in place of its `ahead`.

    `span` is where the entries start and stop, and the reach of the taps, by which the primal step
    follows the dual. `room` has two chunks for each row of the dual, and four more.
    """
    (x, ahead, p), (start, stop, reach), pitch = state, span, inside.shape[1]
    relax, two, lag = spread(x, groups.relaxation), spread(x, 2), -(-reach // CHUNK) * CHUNK
    for _ in range(iterations):
        for front in range(start, stop + lag, CHUNK):
            _dual_step(p, ahead, inside, forward, groups, front, min(CHUNK, stop - front), room)
            count = min(CHUNK, stop + lag - front)
            for c in range(len(x) * (front - lag >= start)):
                for row in range(len(primal_rates)):
                    rate, at = spread(x, primal_rates[row]), row * pitch + front - lag
                    _filter(room, p, c, back, row, front - lag, count)
                    is_left, is_fitted = primal_rates[row] == 0, at < y.shape[1]
                    for k in range(0, count, WIDTH):
                        old, gradient = load(x, c, at + k), load(room, len(room) - 1, k)
                        if is_left:
                            store(ahead, c, at + k, gradient)
                            continue
                        if is_fitted:
                            gradient = gradient + old - load(y, c, at + k)
                        store(x, c, at + k, old - relax * rate * gradient)
                        store(ahead, c, at + k, old - two * rate * gradient)
