"""One step of scaled gradient descent with a smoothed penalty, on a periodic 3-D grid."""

import numpy as np

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array

# Without Numba's runtime, which would count a reference for each row. So callers lend `room`.
_fast = compiled_with(fastmath=True, error_model="numpy", _nrt=False)
ROOM = 7  # rows


@_fast
def _neighbours(row: Array, before: Array, after: Array) -> None:
    """The row, shifted each way around its ends."""
    last = len(row) - 1
    for k in range(last):
        before[k + 1], after[k] = row[k], row[k + 1]
    before[0], after[last] = row[last], row[0]


@_fast
def weights(out: Array, x: Array, scales: Array, smoothing: float, order: int, room: Array) -> None:
    """1/√(|Dx|² + smoothing²), for the first differences or the second along each axis."""
    depth, height, width = x.shape
    (a, b, c), least = scales, np.float32(smoothing * smoothing)
    left, right = room[0], room[1]
    back = np.float32(order - 1)  # a second difference also looks behind
    for i in range(depth):
        for j in range(height):
            here, found = x[i, j], out[i, j]
            above, below = x[i - 1, j], x[(i + 1) % depth, j]
            up, down = x[i, j - 1], x[i, (j + 1) % height]
            _neighbours(here, left, right)
            for k in range(width):
                p = a * (below[k] - here[k] + back * (above[k] - here[k]))
                q = b * (down[k] - here[k] + back * (up[k] - here[k]))
                r = c * (right[k] - here[k] + back * (left[k] - here[k]))
                found[k] = np.float32(1) / np.sqrt(p * p + q * q + r * r + least)


@_fast
def _add_along(
    slope: Array, bend: Array, x: tuple[Array, ...], w: tuple[Array, ...], scale: float, order: int
) -> None:
    """From five neighbouring rows of x, and the middle three of the weights."""
    (a, b, c, d, e), (u, v, t), two = x, w, np.float32(2)
    if order == 1:
        for k in range(len(slope)):
            slope[k] += scale * (u[k] * (c[k] - b[k]) - v[k] * (d[k] - c[k]))
            bend[k] += scale * two * (u[k] + v[k])
        return
    for k in range(len(slope)):
        outer = u[k] * (a[k] - two * b[k] + c[k]) + t[k] * (c[k] - two * d[k] + e[k])
        slope[k] += scale * (outer - two * v[k] * (b[k] - two * c[k] + d[k]))
        bend[k] += scale * two * two * (u[k] + two * v[k] + t[k])


@_fast
def descend(
    gradient: Array,
    x: Array,
    ahead: Array,
    reach: Array,
    w: Array,
    strengths: Array,
    order: int,
    momentum: float,
    least: float,
    room: Array,
) -> None:
    """Update `x` from `ahead`, and leave the next `ahead` in `gradient`.

    The step is the gradient over a bound on the curvature: `reach`/x for the data term, as in
    Richardson-Lucy, plus the penalty's, whose `strengths` are λ·scale² along each axis.
    """
    depth, height, width = x.shape
    bend, far_left, left, right = room[0], room[1], room[2], room[3]
    far_right, w_left, w_right = room[4], room[5], room[6]
    keep, push, floor = np.float32(0.2), np.float32(momentum), np.float32(least)
    for i in range(depth):
        below, far_below = (i + 1) % depth, (i + 2) % depth
        for j in range(height):
            here, slope, old, data = ahead[i, j], gradient[i, j], x[i, j], reach[i, j]
            bend[:] = 0
            if order and depth > 1:
                near = ahead[i - 2, j], ahead[i - 1, j], here, ahead[below, j], ahead[far_below, j]
                _add_along(
                    slope, bend, near, (w[i - 1, j], w[i, j], w[below, j]), strengths[0], order
                )
            if order and height > 1:
                down, far = (j + 1) % height, (j + 2) % height
                near = ahead[i, j - 2], ahead[i, j - 1], here, ahead[i, down], ahead[i, far]
                _add_along(
                    slope, bend, near, (w[i, j - 1], w[i, j], w[i, down]), strengths[1], order
                )
            if order:
                _neighbours(here, left, right)
                _neighbours(left, far_left, w_left)
                _neighbours(right, w_left, far_right)
                _neighbours(w[i, j], w_left, w_right)
                near = far_left, left, here, right, far_right
                _add_along(slope, bend, near, (w_left, w[i, j], w_right), strengths[2], order)
            for k in range(width):
                new = here[k] - here[k] * slope[k] / (data[k] + here[k] * bend[k])
                new = max(new, keep * here[k], floor)
                slope[k] = max(new + push * (new - old[k]), keep * new)
                old[k] = new
