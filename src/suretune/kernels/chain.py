"""The weighted fused lasso on a chain, exactly and in linear time.

Johnson's dynamic programme (J. Comput. Graph. Statist. 22, 2013). The derivative of the cost so far
is increasing and piecewise linear; each point clips it to ±λ and adds a line.
"""

import numpy as np

from suretune.kernels.compiled import compiled
from suretune.util.arrays import Array


@compiled
def fused_chain(y: Array, weights: Array, lam: float) -> Array:
    """argmin ½ Σ w(y − θ)² + λ Σ |θ[i + 1] − θ[i]|."""
    size = len(y)
    # The derivative's corners lie from `first` to `last`, each with its change of slope.
    corners, bends = np.empty(2 * size + 2), np.empty(2 * size + 2)
    first, last = size + 1, size
    low, fit = np.empty(size), np.empty(size)
    for i in range(size):
        edge = lam if i else 0.0
        level = -lam if i < size - 1 else 0.0
        place, value, slope = y[i], -edge, weights[i]
        while first <= last and value + slope * (corners[first] - place) < level:
            value += slope * (corners[first] - place)
            place, slope = corners[first], max(slope + bends[first], weights[i])
            first += 1
        low[i] = place + (level - value) / slope
        rising = slope

        place, value, slope = y[i], edge, weights[i]
        while first <= last and value + slope * (corners[last] - place) > lam:
            value += slope * (corners[last] - place)
            place, slope = corners[last], max(slope - bends[last], weights[i])
            last -= 1
        fit[i] = max(place + (lam - value) / slope, low[i])
        first, last = first - 1, last + 1
        corners[first], bends[first] = low[i], rising
        corners[last], bends[last] = fit[i], -slope

    fit[-1] = low[-1]
    for i in range(size - 2, -1, -1):
        fit[i] = min(max(fit[i + 1], low[i]), fit[i])
    return fit
