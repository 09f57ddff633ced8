"""The weighted lasso with a sparse design, by coordinate descent on the features that may enter.

Friedman, Hastie and Tibshirani, J. Statistical Software 33 (2010), 1–22.
"""

from typing import Any

import numpy as np

from suretune.solvers.working_set import stands_out
from suretune.util.arrays import Array

# A feature joins the descent if it pulls with this share of the bound.
NEAR = 0.85
MOST_ROUNDS = 50
MOST_SWEEPS = 5000


class SparseDesign:
    """It keeps no fit, so threads may share it."""

    def __init__(self, matrix: Any, intercept: bool) -> None:
        self.matrix = matrix.tocsc()
        self.transposed = self.matrix.T
        self.intercept = intercept
        self.features = matrix.shape[1]
        self.squared = self.transposed.multiply(self.transposed)

    def level(self, weights: Array, residual: Array) -> float:
        return float(weights @ residual / weights.sum()) if self.intercept else 0.0

    def pull(self, weights: Array, residual: Array) -> Array:
        return self.transposed @ (weights * (residual - self.level(weights, residual)))

    def descend(
        self, weights: Array, residual: Array, x: Array, lam: float, least: float
    ) -> tuple[float, bool]:
        """Moves `x` and `residual` until no step gains `least`. Returns the intercept's move, which
        is taken out of the residual, and whether it settled."""
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.kernels.lasso import descend_sparse

        parts = self.matrix.indptr, self.matrix.indices, self.matrix.data
        is_member = x != 0
        settled = False
        for number in range(MOST_ROUNDS):
            pull = np.abs(self.pull(weights, residual))
            if number and not (pull[~is_member] > lam).any():
                break
            is_member |= pull > NEAR * lam
            members = np.flatnonzero(is_member)
            state = members, weights, residual, x
            settled = descend_sparse(*parts, *state, lam, self.intercept, least, MOST_SWEEPS)
        level = self.level(weights, residual)
        residual -= level
        return level, settled

    def leaves_a_feature(self, slope: Array, x: Array) -> bool:
        """`slope` is the loss's, at each observation."""
        # A rare feature meets few residuals, so its error is read from those alone.
        return stands_out(self.transposed @ slope, np.sqrt(self.squared @ slope**2), x)
