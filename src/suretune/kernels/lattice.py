"""The dual step for ℓ1 differences along one axis of a lattice, in one sweep."""

import numpy as np

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array


@compiled_with(fastmath=True)
def ascend(
    x: Array,
    dual: Array,
    gradient: Array,
    bounds: Array,
    taps: Array,
    rate: float,
    relaxation: float,
) -> None:
    """dual += relaxation·(clip(dual + rate·Dx, ±bounds) − dual), and gradient += D*dual.

    Arrays have shape (before, along, after). As many rows of `dual` as of `x` means that the
    differences wrap around.
    """
    length, after = x.shape[1:]
    rows, moved = dual.shape[1], np.empty(dual[0].size)
    for block in range(len(x)):
        values, sums = x[block].ravel(), gradient[block].ravel()
        own, limit = dual[block].ravel(), bounds[block % len(bounds)].ravel()
        moved[:] = own
        for shift, tap in enumerate(taps):
            inside = min(rows, length - shift) * after
            _add(moved[:inside], values[shift * after :], rate * tap)
            _add(moved[inside:], values, rate * tap)
        for i in range(len(own)):
            own[i] += relaxation * (min(max(moved[i], -limit[i]), limit[i]) - own[i])
        for shift, tap in enumerate(taps):
            inside = min(rows, length - shift) * after
            _add(sums[shift * after : shift * after + inside], own, tap)
            _add(sums[: len(own) - inside], own[inside:], tap)


@compiled_with(fastmath=True, inline="always")
def _add(target: Array, source: Array, factor: float) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
