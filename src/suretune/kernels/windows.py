"""Shrinkage in sliding windows, for any number of axes.

Each entry of a vector belongs to a different tile of the image. The kernel is then the plain
scalar algorithm, every load is aligned, and windows can be any distance apart.
"""

import numpy as np

from suretune.kernels.compiled import allocation_free, subroutine
from suretune.kernels.cosines import transform_lines
from suretune.kernels.quads import QUAD, gather_quads, scatter_quads
from suretune.kernels.simd import WIDTH, load, spread, store
from suretune.util.arrays import Array


@allocation_free
def gather(tiles: Array, flat: Array, origins: Array, places: Array) -> None:
    """`tiles[:] = flat[places[:, None] + origins]`: one tile in each column."""
    row = 0
    while row < len(places):
        if _begins_a_quad(places, row):
            gather_quads(tiles, row, 1, flat, origins, 0, places[row])
            row += QUAD
        else:
            for lane in range(WIDTH):
                tiles[row, lane] = flat[np.uintp(origins[0, lane] + places[row])]
            row += 1


@allocation_free
def scatter(tiles: Array, flat: Array, origins: Array, places: Array) -> None:
    """Add the tiles back where they came from."""
    row = 0
    while row < len(places):
        if _begins_a_quad(places, row):
            scatter_quads(tiles, row, 1, flat, origins, 0, places[row])
            row += QUAD
        else:
            for lane in range(WIDTH):
                flat[np.uintp(origins[0, lane] + places[row])] += tiles[row, lane]
            row += 1


@subroutine
def _begins_a_quad(places: Array, row: int) -> bool:
    return row + QUAD <= len(places) and places[row + QUAD - 1] - places[row] == QUAD - 1


@subroutine
def _transform(bases: Array, inverts: int, lengths: Array, values: Array, spare: Array) -> None:
    """The DCT of a window, in place. Each pass moves the first axis last."""
    source = values
    target = spare
    for axis, length in enumerate(lengths):
        lines = len(values) // length
        if not transform_lines(source, target, lines, length, inverts > 0):
            for line in range(lines):
                _multiply(bases[inverts, axis], length, source, line, lines, target)
        source, target = target, source
    if len(lengths) % 2:
        for row in range(len(values)):
            store(values, row, 0, load(spare, row, 0))


@subroutine
def _multiply(
    matrix: Array, length: int, source: Array, line: int, lines: int, target: Array
) -> None:
    """One line of `transform_lines`, for any length."""
    for column in range(length):
        total = spread(source, 0)
        for index in range(length):
            weight = spread(source, matrix[index, column])
            total = total + weight * load(source, index * lines + line, 0)
        store(target, line * length + column, 0, total)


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
    then those of its inverse. Each part of `room` holds a window.
    """
    values, guide, spare = room
    one = spread(y, 1)
    forward = np.intp(0)  # a literal would have Numba compile `_transform` twice
    for window, corner in enumerate(corners):
        for index, offset in enumerate(offsets):
            store(values, index, 0, load(y, corner + offset, 0))
        _transform(bases, forward, lengths, values, spare)
        if len(pilot):
            for index, offset in enumerate(offsets):
                store(guide, index, 0, load(pilot, corner + offset, 0))
            _transform(bases, forward, lengths, guide, spare)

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
        _transform(bases, forward + 1, lengths, values, spare)

        trust = precision / kept  # a window that keeps little noise counts for more
        for index, offset in enumerate(offsets):
            row, weight = corner + offset, trust * spread(y, taper[index])
            store(total, row, 0, load(total, row, 0) + weight * load(values, index, 0))
            store(mass, row, 0, load(mass, row, 0) + weight)
