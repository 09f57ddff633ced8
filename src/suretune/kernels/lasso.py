"""Coordinate descent for the lasso, on the Gram matrix of a working set."""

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
