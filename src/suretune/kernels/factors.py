"""Products of two thin factors, at some cells of a large matrix."""

import numpy as np

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array


@compiled_with(fastmath=True)
def products_at(rows: Array, columns: Array, left: Array, right: Array) -> Array:
    found = np.zeros(len(rows))
    for cell in range(len(rows)):
        own = left[rows[cell]]
        other = right[columns[cell]]
        for k in range(len(own)):
            found[cell] += own[k] * other[k]
    return found


@compiled_with(fastmath=True)
def improve_rows(
    starts: Array, columns: Array, values: Array, left: Array, right: Array, lam: float, steps: int
) -> None:
    """Steps of conjugate gradients on the ridge regression of each row of a CSR matrix."""
    rank = left.shape[1]
    residual = np.empty(rank)
    direction = np.empty(rank)
    product = np.empty(rank)
    for row in range(len(left)):
        own = left[row]
        before = 1.0
        for step in range(steps + 1):
            # The first pass finds the residual, and each later one steps along the direction.
            vector = direction if step else own
            for k in range(rank):
                product[k] = lam * vector[k]
            for cell in range(starts[row], starts[row + 1]):
                other = right[columns[cell]]
                weight = 0.0 if step else -values[cell]
                for k in range(rank):
                    weight += other[k] * vector[k]
                for k in range(rank):
                    product[k] += weight * other[k]
            curvature = 1e-300
            for k in range(rank):
                curvature += vector[k] * product[k]
            after = 1e-300
            for k in range(rank):
                if step:
                    own[k] += before / curvature * direction[k]
                    residual[k] -= before / curvature * product[k]
                else:
                    residual[k] = -product[k]
                after += residual[k] * residual[k]
            if after < 1e-200:
                break
            for k in range(rank):
                direction[k] = residual[k] + (after / before * direction[k] if step else 0.0)
            before = after
