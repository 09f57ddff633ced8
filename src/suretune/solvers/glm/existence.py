"""Whether the objective has a minimiser.

It has none if η can move for ever, at no cost in penalty, down at counts of zero (or up where all
trials succeeded) and nowhere else. Separable labels are the best-known case.
"""

from typing import Any

import numpy as np

from suretune.util.arrays import Array

# A few hundred observations nearly always pin every direction, and spare a large programme.
FEW = 400


class Escape:
    """η can move by `moves` @ c at no cost, for any c with `walls` @ c ≤ 0."""

    def __init__(self, moves: Any, walls: Any = None) -> None:
        from scipy import sparse

        moves = sparse.csr_array(moves)
        largest = abs(moves).max(0).toarray().ravel() if moves.nnz else np.ones(moves.shape[1])
        scales = sparse.diags_array(1 / np.where(largest > 0, largest, 1))
        self.moves, self.walls = moves @ scales, None if walls is None else walls @ scales

    def exists(self, own: Array, seen: Array) -> bool:
        """`own` is the η that each observation would choose."""
        rows, ways = self.moves[seen], np.sign(own[seen]) * np.isinf(own[seen])
        if not (rows.nnz and ways.any()):
            return False
        count, width = rows.shape
        if count > 2 * FEW > 8 * width:
            some = np.random.default_rng(0).choice(count, FEW, replace=False)
            pins = np.linalg.matrix_rank(rows[some].toarray(), 1e-6) == width
            if pins and not _is_open(rows[some], ways[some], None):
                return False
        return _is_open(rows, ways, self.walls)


def _is_open(rows: Any, ways: Array, walls: Any) -> bool:
    """Maximise the distance gone the wanted ways, at most 1 each. It is 0, or at least 1."""
    from scipy import optimize

    gains = rows.multiply(np.where(ways, ways, 1)[:, None])
    limits = [optimize.LinearConstraint(gains, 0, np.abs(ways))]
    limits += [] if walls is None else [optimize.LinearConstraint(walls, ub=0)]
    best = optimize.milp(-(ways @ rows), constraints=limits, bounds=optimize.Bounds())
    return bool(best.success and best.fun < -0.5)
