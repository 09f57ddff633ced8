"""Shrinkage in sliding windows, for any number of axes.

Each entry of a vector belongs to a different tile of the image. The kernel is then the plain
scalar algorithm, every load is aligned, and windows can be any distance apart.
"""

import numpy as np

from suretune.kernels.compiled import allocation_free, subroutine
from suretune.kernels.simd import WIDTH, load, spread, store
from suretune.util.arrays import Array

# A transform computes this many coefficients at once, to hide the latency of each sum.
AT_ONCE = 4


@allocation_free
def gather(tiles: Array, flat: Array, origins: Array, places: Array) -> None:
    """`tiles[:] = flat[places[:, None] + origins]`: one tile in each column."""
    for row, place in enumerate(places):
        for lane in range(WIDTH):
            tiles[row, lane] = flat[np.uintp(origins[lane] + place)]


@allocation_free
def scatter(tiles: Array, flat: Array, origins: Array, places: Array) -> None:
    """Add the tiles back where they came from, and clear them. `origins` may be short."""
    for row, place in enumerate(places):
        for lane, origin in enumerate(origins):
            flat[np.uintp(origin + place)] += tiles[row, lane]
        store(tiles, row, 0, spread(tiles, 0))


@subroutine
def _transform(matrices: Array, lengths: Array, values: Array, spare: Array) -> None:
    """Multiply a window by one matrix along each axis. Each pass moves its first axis last."""
    size, source, target = len(values) - AT_ONCE, values, spare
    for axis, length in enumerate(lengths):
        matrix, others = matrices[axis], size // length
        for other in range(others):
            for first in range(0, length, AT_ONCE):
                a = b = c = d = spread(values, 0)
                for index in range(length):
                    value = load(source, index * others + other, 0)
                    a = a + spread(values, matrix[index, first]) * value
                    b = b + spread(values, matrix[index, first + 1]) * value
                    c = c + spread(values, matrix[index, first + 2]) * value
                    d = d + spread(values, matrix[index, first + 3]) * value
                row = other * length + first
                store(target, row, 0, a)
                store(target, row + 1, 0, b)
                store(target, row + 2, 0, c)
                store(target, row + 3, 0, d)
        source, target = target, source
    if len(lengths) % 2:
        for row in range(size):
            store(values, row, 0, load(spare, row, 0))


@allocation_free
def shrink(
    total: Array,
    mass: Array,
    y: Array,
    pilot: Array,
    levels: Array,
    corners: Array,
    offsets: Array,
    lengths: Array,
    bases: Array,
    colour: Array,
    taper: Array,
    room: tuple[Array, Array, Array],
) -> None:
    """Add the shrunk windows of the tiles `y`, weighted, to `total`, and their weights to `mass`.

    Window i is rows `corners[i] + offsets`. Its coefficient k has the gain ½ where its square is
    `levels[i] * colour[0, k]`, and `colour[1]` holds the reciprocals. The gain is Wiener's for the
    `pilot`, or a smooth threshold if that is empty. `bases` holds the matrices of the transform,
    then those of its inverse. Each part of `room` has AT_ONCE more rows than a window.
    """
    values, guide, spare = room
    one = spread(y, 1)
    for window, corner in enumerate(corners):
        for index, offset in enumerate(offsets):
            store(values, index, 0, load(y, corner + offset, 0))
        _transform(bases[0], lengths, values, spare)
        if len(pilot):
            for index, offset in enumerate(offsets):
                store(guide, index, 0, load(pilot, corner + offset, 0))
            _transform(bases[0], lengths, guide, spare)

        level = load(levels, window, 0)
        precision, kept = one / level, spread(y, colour[0, 0])
        for index in range(1, len(offsets)):  # the mean is kept as it is
            value, power = load(values, index, 0), spread(y, colour[0, index])
            signal = load(guide, index, 0) if len(pilot) else value
            ratio = signal * signal * precision * spread(y, colour[1, index])
            if not len(pilot):
                ratio = (ratio * ratio) * (ratio * ratio)
            gain = one - one / (one + ratio)
            store(values, index, 0, gain * value)
            kept = kept + gain * gain * power
        _transform(bases[1], lengths, values, spare)

        trust = precision / kept  # a window that keeps little noise counts for more
        for index, offset in enumerate(offsets):
            row, weight = corner + offset, trust * spread(y, taper[index])
            store(total, row, 0, load(total, row, 0) + weight * load(values, index, 0))
            store(mass, row, 0, load(mass, row, 0) + weight)
