"""Ridge regression of each patch on the others of its group.

Each entry of a vector belongs to a different group, so the kernels are the scalar algorithms,
in blocks of 4 × 4 that stay in registers. A matrix is `(rows, first, row step, column step)`: its
entry (i, j) is the vector `rows[first + i * row step + j * column step]`.
"""

from typing import Any, TypeAlias

import numpy as np

from suretune.kernels.compiled import allocation_free, inlined, subroutine
from suretune.kernels.quads import QUAD, gather_quads, scatter_quads
from suretune.kernels.simd import WIDTH, load, registers, spread, sqrt, store, where_above
from suretune.util.arrays import Array

Matrix: TypeAlias = tuple[Array, int, int, int]

BLOCK = QUAD
# The fraction of the Gram matrix's diagonal that keeps it positive definite in float32.
ROUNDING = 4e-6


@inlined
def _get(matrix: Matrix, i: int, j: int) -> Any:
    return load(matrix[0], matrix[1] + i * matrix[2] + j * matrix[3], 0)


@inlined
def _put(matrix: Matrix, i: int, j: int, vector: Any) -> None:
    store(matrix[0], matrix[1] + i * matrix[2] + j * matrix[3], 0, vector)


@inlined
def _products(sums: Any, a: Matrix, i: int, b: Matrix, j: int, count: int) -> None:
    """`sums = a[i : i + 4, :count] @ b[j : j + 4, :count].T`, flat."""
    for entry in range(BLOCK * BLOCK):
        sums[entry] = spread(a[0], 0)
    for t in range(count):
        for r in range(BLOCK):
            for c in range(BLOCK):
                sums[r * BLOCK + c] = sums[r * BLOCK + c] + _get(a, i + r, t) * _get(b, j + c, t)


@subroutine
def _substitute(lower: Matrix, sides: Matrix, first: int, count: int) -> None:
    """Solve in place for four rows of `sides`. The diagonal of `lower` holds reciprocals."""
    sums = registers(lower[0], BLOCK * BLOCK)
    for i in range(0, count, BLOCK):
        _products(sums, lower, i, sides, first, i)
        for r in range(BLOCK):
            for c in range(BLOCK):
                value = _get(sides, first + c, i + r) - sums[r * BLOCK + c]
                for t in range(r):
                    value = value - _get(lower, i + r, i + t) * sums[t * BLOCK + c]
                sums[r * BLOCK + c] = value * _get(lower, i + r, i + r)
                _put(sides, first + c, i + r, sums[r * BLOCK + c])


@subroutine
def _factor(lower: Matrix, patches: Matrix, ridge: Array, pixels: int) -> Any:
    """Cholesky's factor of `patches @ patches.T + diag(ridge)`. Returns about its rank."""
    sums, one = registers(ridge, BLOCK * BLOCK), spread(ridge, 1)
    rank = spread(ridge, 0)
    for i in range(0, len(ridge), BLOCK):
        for j in range(0, i + 1, BLOCK):
            _products(sums, patches, i, patches, j, pixels)
            for r in range(BLOCK):
                for c in range(BLOCK):
                    _put(lower, i + r, j + c, sums[r * BLOCK + c])
        _substitute(lower, lower, i, i)
        _products(sums, lower, i, lower, i, i)
        for r in range(BLOCK):
            level = load(ridge, i + r, 0)
            least = level + spread(ridge, ROUNDING) * _get(lower, i + r, i + r)
            for c in range(r + 1):
                value = _get(lower, i + r, i + c) - sums[r * BLOCK + c]
                for t in range(c):
                    value = value - _get(lower, i + r, i + t) * _get(lower, i + c, i + t)
                if c < r:
                    _put(lower, i + r, i + c, value * _get(lower, i + c, i + c))
                else:
                    pivot = where_above(value, spread(ridge, 0), value + least, least)
                    _put(lower, i + r, i + r, one / sqrt(pivot))
                    rank = rank + one - level / pivot
    return rank


@subroutine
def _gather(rows: Array, first: int, flat: Array, corners: Array, offset: int) -> None:
    """Four pixels of every patch, each less its mean over the group."""
    size = len(corners)
    for patch in range(size):
        gather_quads(rows, first + patch, size + 1, flat, corners, patch, offset)
    means = registers(rows, BLOCK)
    for pixel in range(BLOCK):
        means[pixel] = spread(rows, 0)
    for row in range(first, first + size):
        for pixel in range(BLOCK):
            means[pixel] = means[pixel] + load(rows, row + pixel * (size + 1), 0)
    for pixel in range(BLOCK):
        mean, start = means[pixel] / spread(rows, size), first + pixel * (size + 1)
        for row in range(start, start + size):
            store(rows, row, 0, load(rows, row, 0) - mean)


@allocation_free
def regress(
    removed: Array,
    mass: Array,
    y: Array,
    pilot: Array,
    levels: Array,
    batches: Array,
    offsets: Array,
    room: tuple[Array, Array, Array, Array],
) -> None:
    """Add w·D(XXᵀ + D)⁻¹Y, the noise found in each group, to `removed`, and w to `mass`.

    A group is a column of `corners` in `batches`. The rows of X and Y are its patches
    `corner + offsets` of `pilot` and `y`, less their mean, and D is `diag(levels[corners])`. The
    weight w is added at the corners alone, and is large where the group is simple.
    """
    values, factor, sides, ridge = room
    size = batches.shape[1]
    zero = np.intp(0)  # a literal would have Numba compile each subroutine twice
    pitch = size + 1  # a round number would crowd a few sets of the cache
    lower, forwards = (factor, 0, pitch, 1), (sides, 0, pitch, 1)
    upper, backwards = (factor, (size - 1) * (pitch + 1), -1, -pitch), (sides, size - 1, pitch, -1)
    for corners in batches:
        for run, offset in enumerate(offsets):
            _gather(values, run * BLOCK * pitch, pilot, corners, offset)
        for patch in range(size):
            for lane in range(WIDTH):
                ridge[patch, lane] = levels[np.uintp(corners[patch, lane])]
        rank = _factor(lower, (values, 0, 1, pitch), ridge, BLOCK * len(offsets))

        weight = spread(ridge, 1) / (spread(ridge, 1) + rank)
        store(values, 0, 0, weight)
        for patch in range(size):
            store(ridge, patch, 0, load(ridge, patch, 0) * weight)
            for lane in range(WIDTH):
                mass[np.uintp(corners[patch, lane])] += values[0, lane]

        for offset in offsets:
            _gather(sides, zero, y, corners, offset)
            _substitute(lower, forwards, zero, size)
            _substitute(upper, backwards, zero, size)
            for patch in range(size):
                for pixel in range(BLOCK):
                    noise = _get(forwards, pixel, patch) * load(ridge, patch, 0)
                    _put(forwards, pixel, patch, noise)
                scatter_quads(sides, patch, pitch, removed, corners, patch, offset)


@allocation_free
def add_up_behind(rows: Array, stride: int, count: int) -> None:
    """In place in the one row: the sum of the `count` values, `stride` apart, that end at each."""
    values = rows[0]
    end = len(values)
    while end - WIDTH >= (count - 1) * stride:
        end -= WIDTH
        total = spread(values, 0)
        for back in range(count):
            total = total + load(rows, 0, end - back * stride)
        store(rows, 0, end, total)
    for at in range(end - 1, 0, -1):
        for back in range(1, min(count, at // stride + 1)):
            values[at] += values[at - back * stride]
