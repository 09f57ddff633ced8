"""Coordinate descent for the lasso."""

import numpy as np

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array


@compiled_with(fastmath=True)
def descend(gram: Array, pull: Array, x: Array, bounds: Array, sweeps: int, least: float) -> None:
    """Sweep until no step changes the fit by `least`. `pull` is Φ*(y − Φx), and is kept so."""
    for _ in range(sweeps):
        largest = 0.0
        for j in range(len(x)):
            row = gram[j]
            target = x[j] * row[j] + pull[j]
            step = (target - min(max(target, -bounds[j]), bounds[j])) / row[j] - x[j]
            if step:
                x[j] += step
                largest = max(largest, step * step * row[j])
                for i in range(len(x)):
                    pull[i] -= step * row[i]
        if largest <= least * least:
            return


@compiled_with(fastmath=True)
def descend_weighted(
    columns: Array, weights: Array, residual: Array, x: Array, bounds: Array, least: float
) -> None:
    """For ½ Σ weight·residual² + Σ bound·|x|, until no step gains `least`. Between whole sweeps
    only the active features move. `residual` is already times its weight, and is kept so."""
    norms, whole = np.full(len(x), -1.0), True
    for _ in range(300):
        largest = 0.0
        for j in range(len(x)):
            if not (whole or x[j]):
                continue
            column, pull = columns[j], 0.0
            for i in range(len(column)):
                pull += column[i] * residual[i]
            if not x[j] and abs(pull) <= bounds[j]:
                continue
            if norms[j] < 0:
                norms[j] = 1e-300
                for i in range(len(column)):
                    norms[j] += weights[i] * column[i] * column[i]
            target = x[j] * norms[j] + pull
            step = (target - min(max(target, -bounds[j]), bounds[j])) / norms[j] - x[j]
            x[j] += step
            largest = max(largest, step * step * norms[j])
            for i in range(len(column)):
                residual[i] -= step * weights[i] * column[i]
        if largest <= least and whole:
            return
        whole = largest <= least


@compiled_with(fastmath=True)
def descend_sparse(
    starts: Array,
    rows: Array,
    values: Array,
    members: Array,
    weights: Array,
    residual: Array,
    x: Array,
    bound: float,
    centres: bool,
    least: float,
    sweeps: int,
) -> bool:
    """As `descend_weighted`, for the `members` among the columns of a CSC matrix. `residual` is not
    weighted. With `centres` an intercept is fitted too, which is left in it. True if it settled."""
    total = weights.sum()
    means = np.zeros(len(members))
    norms = np.zeros(len(members))
    for k, j in enumerate(members):
        for cell in range(starts[j], starts[j + 1]):
            weighted = weights[rows[cell]] * values[cell]
            means[k] += weighted / total if centres else 0.0
            norms[k] += weighted * values[cell]
        spread = norms[k] - total * means[k] * means[k]
        norms[k] = spread if spread > 1e-12 * norms[k] else 0.0
    # Centring a column would fill it, so the weighted sum of the residual is followed instead.
    summed = 0.0
    for i in range(len(residual)):
        summed += weights[i] * residual[i]
    whole = True
    for _ in range(sweeps):
        largest = 0.0
        for k, j in enumerate(members):
            if not (norms[k] and (whole or x[j])):
                continue
            target = x[j] * norms[k] - means[k] * summed
            for cell in range(starts[j], starts[j + 1]):
                target += weights[rows[cell]] * values[cell] * residual[rows[cell]]
            step = (target - min(max(target, -bound), bound)) / norms[k] - x[j]
            if step:
                x[j] += step
                largest = max(largest, step * step * norms[k])
                summed -= step * total * means[k]
                for cell in range(starts[j], starts[j + 1]):
                    residual[rows[cell]] -= step * values[cell]
        if largest <= least and whole:
            return True
        whole = largest <= least
    return False
