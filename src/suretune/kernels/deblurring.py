"""The parts of a primal-dual step that involve the blur, fused with `kernels.fourier`.

`sharp` and `blurred` are spectra along the rows alone. On the way out they hold x̄ and Φx̄, and
on the way back ∇*p and the misfit.
"""

import numpy as np

from suretune.kernels.compiled import allocation_free
from suretune.kernels.fourier import Axis, backward, entry, exchange, forward, put, times
from suretune.kernels.simd import load, spread, store
from suretune.util.arrays import Array


@allocation_free
def primal_step(
    state: tuple[Array, Array, Array, Array],
    symbol: Array,
    primal_rate: Array,
    relaxation: float,
    down: Axis,
    stages: tuple[bool, bool, bool],
) -> None:
    """Move x and x̄, which are spectra over their size, and send them out again.

    `stages` says whether to do the first, whether the second, and whether Φ acts on x itself.
    """
    moves, sends, exact = stages
    for index in range(len(symbol)):
        x = state[0][index]
        ahead = state[1][index]
        sharp = state[2][index]
        blurred = state[3][index]
        gain, rates = symbol[index], primal_rate[index]
        relax, two, zero = spread(x, relaxation), spread(x, 2), spread(x, 0)
        if moves:
            forward(sharp, down)
            forward(blurred, down)
        for k in range(len(down.twiddles)):
            blur, now = entry(gain, 2 * k), entry(x, 2 * k)
            if moves:
                misfit = times(entry(blurred, 2 * k), (blur[0], zero - blur[1]))
                pull, rate = entry(sharp, 2 * k), load(rates, k, 0)
                re, im = rate * (misfit[0] + pull[0]), rate * (misfit[1] + pull[1])
                beyond = now[0] - two * re, now[1] - two * im
                now = now[0] - relax * re, now[1] - relax * im
                put(x, 2 * k, now)
            else:
                beyond = entry(ahead, 2 * k)
            if sends:
                put(sharp, 2 * k, beyond)
                put(blurred, 2 * k, times(now if exact else beyond, blur))
            else:
                put(ahead, 2 * k, beyond)
        if sends:
            backward(sharp, down)
            backward(blurred, down)


@allocation_free
def track(
    blurred: Array,
    misfit: Array,
    y: Array,
    weights: Array,
    share: float,
    lines: Array,
    across: Axis,
) -> None:
    """Move the misfit toward weights·Φx̄ − y, by this share of the way.

    `misfit`, `y` and `weights` are stacks of `lines`.
    """
    step = spread(lines, share)
    for batch in range(len(misfit)):
        exchange(lines, blurred, batch, np.bool_(True))
        backward(lines, across)
        old = misfit[batch]
        data = y[batch]
        weight = weights[batch]
        for row in range(len(lines)):
            target = load(weight, row, 0) * load(lines, row, 0) - load(data, row, 0)
            value = load(old, row, 0)
            value = value + step * (target - value)
            store(old, row, 0, value)
            store(lines, row, 0, value)
        forward(lines, across)
        exchange(lines, blurred, batch, np.bool_(False))
