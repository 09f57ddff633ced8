"""Total variation's primal-dual steps, fused: value and derivatives in one pass over memory.

Arrays are in the flat layout of `kernels.layout`. Counts arrive as the lengths of tuples, which
Numba knows when it compiles, so the loops over components and axes unroll into registers.
"""

from typing import Any

import numba

from suretune.kernels.compiled import allocation_free
from suretune.kernels.layout import Difference, Stencil
from suretune.kernels.simd import (
    WIDTH,
    either,
    load,
    masked,
    registers,
    spread,
    sqrt,
    store,
    where_above,
)
from suretune.util.arrays import Array

# Entries between one half step and the next: few enough to stay in the first-level cache.
CHUNK = 512


@allocation_free
def dual_step(
    p: Array,
    ahead: Array,
    stencil: Stencil,
    lam: Any,
    dual_rate: float,
    relaxation: float,
    start: int,
    stop: int,
) -> None:
    """Move p toward the projection of p + dual_rate·∇ahead on the ball of radius λ.

    `lam` has an entry for each component: a number, or a row that holds one for each place.
    """
    _, _, inside, channels, groups = stencil
    count, axes = len(groups[0]), len(stencil.strides)
    value, tangent, old = registers(p, count), registers(p, count), registers(p, count)
    zero, one, relax = spread(p, 0), spread(p, 1), spread(p, relaxation)

    def moved(component: int, difference: Difference, m: int, k: int) -> Any:
        channel, axis, stride, scale = difference
        row = component * channels + channel
        slope = load(ahead, row, k + stride) - load(ahead, row, k)
        old[m] = load(p, row * axes + axis, k)
        return old[m] + spread(p, dual_rate * scale) * masked(inside, axis, k, slope)

    def approach(component: int, difference: Difference, m: int, k: int, target: Any) -> None:
        row = (component * channels + difference[0]) * axes + difference[1]
        store(p, row, k, old[m] + relax * (target - old[m]))

    for group in groups:
        for k in range(start, stop, WIDTH):
            square = zero
            for m in range(count):
                value[m] = moved(0, group[m], m, k)
                square = square + value[m] * value[m]
            norm, radius = sqrt(square), either(p, lam[0], k)
            inverse = where_above(norm, radius, one / norm, zero)
            shrink = where_above(norm, radius, radius * inverse, one)
            for m in range(count):
                approach(0, group[m], m, k, shrink * value[m])

            for component in range(1, len(lam)):
                dot = zero
                for m in range(count):
                    tangent[m] = moved(component, group[m], m, k)
                    dot = dot + value[m] * tangent[m]
                d_shrink = inverse * (either(p, lam[component], k) - shrink * inverse * dot)
                for m in range(count):
                    approach(component, group[m], m, k, shrink * tangent[m] + d_shrink * value[m])


@numba.njit(inline="always")
def _adjoint_at(p: Array, row: int, k: int, stencil: Stencil) -> Any:
    """∇*p at entry k. It needs no mask, because p stays zero on the edges and in the margins."""
    total, strides = spread(p, 0), stencil.strides
    for axis in range(len(strides)):
        part = row * len(strides) + axis
        step = load(p, part, k - strides[axis]) - load(p, part, k)
        total = total + spread(p, stencil.scales[axis]) * step
    return total


@allocation_free
def adjoint(out: Array, p: Array, stencil: Stencil, start: int, stop: int) -> None:
    """out ← ∇*p."""
    for row in range(len(out)):
        for k in range(start, stop, WIDTH):
            store(out, row, k, _adjoint_at(p, row, k, stencil))


@allocation_free
def denoising_steps(
    x: Array,
    ahead: Array,
    p: Array,
    y: Array,
    stencil: Stencil,
    lam: Any,
    primal_rate: float,
    dual_rate: float,
    relaxation: float,
    start: int,
    stop: int,
    iterations: int,
    bounds: Any,
) -> None:
    """Several Chambolle-Pock iterations with Φ = Id.

    Each iteration follows one row behind the last, so a row is read from memory only once.
    `y` may lack its last rows, which are then zero. `bounds` is (low, high, channels), or None.
    """
    relaxed, doubled = spread(x, relaxation * primal_rate), spread(x, 2 * primal_rate)
    lag = -(-stencil.strides[0] // CHUNK) * CHUNK
    for front in range(start, stop + lag * iterations, CHUNK):
        for iteration in range(iterations):
            first = front - iteration * lag
            last = min(first + CHUNK, stop)
            if not start <= first < stop:
                continue
            dual_step(p, ahead, stencil, lam, dual_rate, relaxation, first, last)
            for row in range(len(x) - 1, -1, -1):  # a tangent needs its value as it was
                for k in range(first, last, WIDTH):
                    old = load(x, row, k)
                    gradient = old + _adjoint_at(p, row, k, stencil)
                    if row < len(y):
                        gradient = gradient - load(y, row, k)
                    if bounds is not None:
                        own, rate = row % bounds[2], spread(x, primal_rate)
                        value = load(x, own, k)
                        slope = value + _adjoint_at(p, own, k, stencil) - load(y, own, k)
                        new, scale = value - rate * slope, 1 if row == own else 0
                        low, high = spread(x, bounds[0]), spread(x, bounds[1])
                        to_low = (old - spread(x, scale * bounds[0])) / rate
                        to_high = (old - spread(x, scale * bounds[1])) / rate
                        gradient = where_above(
                            new, high, to_high, where_above(low, new, to_low, gradient)
                        )
                    store(x, row, k, old - relaxed * gradient)
                    store(ahead, row, k, old - doubled * gradient)
