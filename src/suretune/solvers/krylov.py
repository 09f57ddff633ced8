"""Quadratic penalties, by conjugate gradients on the normal equations."""

from collections.abc import Callable, Sequence

import numpy as np

from suretune.jet import Jet
from suretune.penalties import Ridge
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array, inner

# The residual at which a solve ends, over the right side; and the most steps in one block.
TOLERANCE, MOST_STEPS = 1e-9, 1000


def conjugate_gradients(
    product: Callable[[Array], Array], right: Array, x: Array, steps: int, tolerance: float = 0.0
) -> tuple[Array, bool]:
    """From `x`, for a positive semidefinite `product`. True if it met the tolerance."""
    residual = direction = right - product(x)
    size, enough = inner(residual, residual), tolerance**2 * inner(right, right)
    for _ in range(steps):
        if size <= enough or (bend := inner(direction, image := product(direction))) <= 0:
            return x, True
        x, residual = x + size / bend * direction, residual - size / bend * image
        before, size = size, inner(residual, residual)
        direction = residual + size / before * direction
    return x, size <= enough


class Krylov(Solver):
    """Each tangent solves the same equations, for the derivative of their right side."""

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        return KrylovRun(cost, y)

    @staticmethod
    def suits(cost: Cost) -> bool:
        is_general = cost.operator.basis is None and not cost.operator.is_diagonal
        return is_general and all(type(penalty) is Ridge for penalty in cost.penalties)


class KrylovRun(Run):
    eases_in = False

    def __init__(self, cost: Cost, y: Jet) -> None:
        self.cost, self.y, self._pulls = cost, y, cost.operator.adjoint(y.astype(np.float64))
        self.x = np.zeros_like(self._pulls)
        self._solved_at: Array | None = None

    def advance(self, lam: Jet, age: int, count: int) -> None:
        if self._solved_at is not None and np.array_equal(lam, self._solved_at):
            return
        operator, solved = self.cost.operator, True

        def bent(x: Array, weights: Array) -> Array | int:
            pairs = zip(weights.tolist(), self.cost.terms, strict=True)
            return sum(w * term.analysis.adjoint(term.analysis.apply(x)) for w, term in pairs if w)

        def normal(x: Array) -> Array:
            return operator.adjoint(operator.apply(x)) + bent(x, lam[0])

        for n, pull in enumerate(self._pulls):
            right, tolerance = (pull - bent(self.x[0], lam[n]), 1e-4) if n else (pull, TOLERANCE)
            self.x[n], met = conjugate_gradients(normal, right, self.x[n], MOST_STEPS, tolerance)
            solved &= met
        self._solved_at = lam.copy() if solved else None

    def estimate(self) -> Jet:
        return self.x.astype(self.y.dtype)

    def state(self) -> Sequence[Jet]:
        return [self.x]
