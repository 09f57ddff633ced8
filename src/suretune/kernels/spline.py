"""Least squares over discrete splines with given knots, and the dual of the trend filter.

A piece that starts at point b is a polynomial in Newton's basis 1, (x − x[b−1]), (x − x[b−1])·
(x − x[b−2]), ... In that basis a knot frees the top coefficient and no other. A square-root
information filter runs over the pieces, so no high-order difference is ever formed and no error
travels far.

Coefficients are stored in four slots, the cubic one first. Lower orders leave the first zero.
`x` begins with PAD copies of its first value.
"""

import numpy as np

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array

PAD = 3
# A piece with fewer points is factored by rotations, and so is one whose moments lose these digits.
FEWEST_FOR_MOMENTS = 12
SMALLEST_PIVOT = 1e-5

compiled = compiled_with(error_model="numpy")


@compiled_with(error_model="numpy", inline="always")
def _absorb(factor: Array, row: Array, top: int) -> None:
    """Rotate one more equation into a triangular factor, whose last column is the right side."""
    for i in range(top, 4):
        if row[i] != 0:
            length = np.sqrt(factor[i, i] ** 2 + row[i] ** 2)
            cos, sin = factor[i, i] / length, row[i] / length
            for j in range(i, 5):
                factor[i, j], row[j] = (
                    cos * factor[i, j] + sin * row[j],
                    cos * row[j] - sin * factor[i, j],
                )


@compiled_with(fastmath=True)
def _moments(x: Array, y: Array, w: Array, nodes: Array, out: Array) -> None:
    first, second, third = nodes[2], nodes[1], nodes[0]
    cc = cq = cl = c1 = cy = qq = ql = q1 = qy = ll = l1 = ly = w1 = wy = 0.0
    for i in range(len(y)):
        line = x[i] - first
        square = line * (x[i] - second)
        cube = square * (x[i] - third)
        wc, wq, wl = w[i] * cube, w[i] * square, w[i] * line
        cc = cc + wc * cube
        cq = cq + wc * square
        cl = cl + wc * line
        c1 = c1 + wc
        cy = cy + wc * y[i]
        qq, ql, q1, qy = qq + wq * square, ql + wq * line, q1 + wq, qy + wq * y[i]
        ll, l1, ly, w1, wy = ll + wl * line, l1 + wl, ly + wl * y[i], w1 + w[i], wy + w[i] * y[i]
    out[0, 0], out[0, 1], out[0, 2], out[0, 3], out[0, 4] = cc, cq, cl, c1, cy
    out[1, 1], out[1, 2], out[1, 3], out[1, 4] = qq, ql, q1, qy
    out[2, 2], out[2, 3], out[2, 4], out[3, 3], out[3, 4] = ll, l1, ly, w1, wy


@compiled
def _cholesky(gram: Array, top: int) -> bool:
    """In place. False if it would lose too many digits."""
    for i in range(top, 4):
        whole = gram[i, i]
        for above in range(top, i):
            for j in range(i, 5):
                gram[i, j] -= gram[above, i] * gram[above, j]
        if not gram[i, i] > SMALLEST_PIVOT * whole:
            return False
        root = np.sqrt(gram[i, i])
        for j in range(i, 5):
            gram[i, j] /= root
    return True


@compiled
def summarise(x: Array, y: Array, w: Array, starts: Array, order: int) -> tuple[Array, Array]:
    """For each piece, its data's triangular factor, and the change to the next piece's basis."""
    count, top = len(starts) - 1, 3 - order
    factors, shifts, row = np.zeros((count, 4, 5)), np.zeros((count, 4, 4)), np.empty(5)
    for piece in range(count):
        b, end, factor, shift = starts[piece], starts[piece + 1], factors[piece], shifts[piece]
        long = end - b >= FEWEST_FOR_MOMENTS
        if long:
            _moments(x[b + PAD : end + PAD], y[b:end], w[b:end], x[b : b + PAD], factor)
        if not (long and _cholesky(factor, top)):
            factor[:] = 0
            for i in range(b, end):
                row[3] = np.sqrt(w[i])
                row[4] = row[3] * y[i]
                for slot in range(2, top - 1, -1):
                    row[slot] = row[slot + 1] * (x[i + PAD] - x[b + slot])
                _absorb(factor, row, top)

        shift[3, 3] = 1
        for old in range(2, top - 1, -1):  # multiply the last basis function by one more factor
            for new in range(old + 1, 4):
                shift[new - 1, old] += shift[new, old + 1]
                shift[new, old] += shift[new, old + 1] * (x[end + new - 1] - x[b + old])
    return factors, shifts


@compiled
def _gathered(
    factors: Array, shifts: Array, free: Array, pulls: Array, order: int
) -> tuple[Array, Array]:
    """For each piece, the factor and the linear term of the cost from there to the end."""
    count, top = len(factors), 3 - order
    ahead, linear, row = factors.copy(), np.zeros((count, 4)), np.empty(5)
    passed = np.empty(4)
    for piece in range(count - 2, -1, -1):
        after, shift, is_free = ahead[piece + 1], shifts[piece], free[piece + 1]
        excess = (linear[piece + 1, top] + pulls[piece + 1]) / after[top, top] if is_free else 0.0
        for slot in range(top, 4):
            passed[slot] = linear[piece + 1, slot] - excess * after[top, slot]
        for old in range(top, 4):
            for new in range(old, 4):
                linear[piece, old] += passed[new] * shift[new, old]
        for i in range(top + is_free, 4):
            row[4] = after[i, 4]
            for old in range(top, 4):
                row[old] = 0
                for new in range(max(i, old), 4):
                    row[old] += after[i, new] * shift[new, old]
            _absorb(ahead[piece], row, top)
    return ahead, linear


@compiled
def fit(
    factors: Array, shifts: Array, free: Array, pulls: Array, order: int
) -> tuple[Array, Array, Array]:
    """Minimise the squares plus Σ pull·jump, where the top coefficient jumps into `free` pieces.

    Returns each piece's coefficients, its jump, and the residual's moments from there to the end.
    """
    count, top, row = len(factors), 3 - order, np.empty(5)
    ahead, linear = _gathered(factors, shifts, free, pulls, order)
    polynomials, jumps, tails = np.zeros((count, 4)), np.zeros(count), np.zeros((count + 1, 4))
    for i in range(top, 4):  # the first piece is wholly free
        row[i] = linear[0, i]
        for above in range(top, i):
            row[i] -= ahead[0, above, i] * row[above]
        row[i] /= ahead[0, i, i]
    for i in range(3, top - 1, -1):
        known = ahead[0, i, 4] - row[i]
        for j in range(i + 1, 4):
            known -= ahead[0, i, j] * polynomials[0, j]
        polynomials[0, i] = known / ahead[0, i, i]

    for piece in range(1, count):
        here, now = ahead[piece], polynomials[piece]
        for new in range(top, 4):
            for old in range(top, new + 1):
                now[new] += shifts[piece - 1, new, old] * polynomials[piece - 1, old]
        for i in range(top, 4):
            residual = here[i, 4]
            for j in range(i, 4):
                residual -= here[i, j] * now[j]
            row[i] = residual
        if free[piece]:
            left = (linear[piece, top] + pulls[piece]) / here[top, top]
            jumps[piece] = (row[top] - left) / here[top, top]
            now[top] += jumps[piece]
            row[top] = left
        for j in range(top, 4):
            tails[piece, j] = -linear[piece, j]
            for i in range(top, j + 1):
                tails[piece, j] += here[i, j] * row[i]
    return polynomials, jumps, tails


@compiled
def variances(x: Array, starts: Array, factors: Array, shifts: Array, order: int) -> Array:
    """Of the fit at each point, if the weights are precisions and every piece starts at a knot."""
    count, top, result = len(factors), 3 - order, np.empty(starts[-1])
    ahead = _gathered(factors, shifts, np.ones(count, np.bool_), np.zeros(count), order)[0]
    # Each row of `spread` is how one independent error moves the piece's coefficients.
    spread, factor, row = np.zeros((4, 4)), np.zeros((4, 5)), np.zeros(5)
    for piece in range(count):
        here = ahead[piece]
        factor[:] = 0
        for error in range(top, 4):
            row[:] = 0
            if piece:
                for new in range(top + 1, 4):
                    for old in range(top, new + 1):
                        row[new] += shifts[piece - 1, new, old] * spread[error, old]
            else:
                row[error] = 1 / here[error, error]
            for slot in range(top if piece else error - 1, top - 1, -1):
                for lower in range(slot + 1, 4):
                    row[slot] -= here[slot, lower] * row[lower] / here[slot, slot]
            _absorb(factor, row, top)
        if piece:
            row[:] = 0
            row[top] = 1 / here[top, top]
            _absorb(factor, row, top)
        spread[:] = factor[:, :4]

        b = starts[piece]
        for i in range(b, starts[piece + 1]):
            result[i] = 0
            for error in range(top, 4):
                value = spread[error, top]
                for slot in range(top + 1, 4):
                    value = value * (x[i + PAD] - x[b + slot - 1]) + spread[error, slot]
                result[i] += value * value
    return result


@compiled
def sweep(
    x: Array,
    y: Array,
    w: Array,
    starts: Array,
    polynomials: Array,
    tails: Array,
    order: int,
    dual: Array,
) -> float:
    """Fill in the dual of a knot before each point, by cumulative sums. Returns Σ w·residual²."""
    squares = 0.0
    for piece in range(len(starts) - 1):
        b, end = starts[piece], starts[piece + 1]
        cube, square, line, level = polynomials[piece]
        s3, s2, s1, s0 = tails[piece + 1]
        first, second, third = x[b + 2], x[b + 1], x[b]
        for signed in range(end - 1, b - 1, -1):
            i = np.uint64(signed)  # spares the test for a negative index
            at = x[i + np.uint64(PAD)]
            residual = (
                y[i]
                - level
                - (at - first) * (line + (at - second) * (square + (at - third) * cube))
            )
            s0 += w[i] * residual
            s1 += (at - x[i + np.uint64(2)]) * s0
            s2 += (at - x[i + np.uint64(1)]) * s1
            s3 += (at - x[i]) * s2
            squares += w[i] * residual * residual
            dual[i] = s1 if order == 1 else s2 if order == 2 else s3 if order else s0
    dual[: order + 1] = 0
    return squares


@compiled
def peaks(dual: Array, starts: Array, limit: float) -> Array:
    """In each stretch between knots where the dual is past ±`limit`, its farthest point."""
    found, count = np.empty(len(dual), np.int64), 0
    for piece in range(len(starts) - 1):
        i, end = starts[piece] + 1, starts[piece + 1]
        while i < end:
            if abs(dual[np.uint64(i)]) > limit:
                sign, best = np.sign(dual[i]), i
                while i < end and sign * dual[np.uint64(i)] > limit:
                    if sign * dual[np.uint64(i)] > sign * dual[np.uint64(best)]:
                        best = i
                    i += 1
                found[count] = best
                count += 1
            else:
                i += 1
    return found[:count].copy()
