"""Forward-backward: a gradient step on the data term, then the penalty's proximal map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from suretune.jet import Jet
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import Cost
from suretune.solvers.dual import DualRun
from suretune.solvers.steps import momentum

# Steps toward a proximal map that has no closed form. Each call goes on from the last.
INNER_STEPS = 5


@dataclass(frozen=True, kw_only=True)
class ForwardBackward(Solver):
    """ISTA from zero, or with `accelerated` FISTA. It takes the options of `Solver`.

    It suits one penalty that acts on x directly, and then gives exact zeros and exact low rank.
    For any other, a few steps of the dual solver stand in for the proximal map.

    References
    ----------
    Beck and Teboulle, SIAM J. Imaging Sci. 2 (2009), 183–202.
    """

    accelerated: bool = True

    from_zero = True

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        return ForwardBackwardRun(cost, y, self.accelerated)


class ForwardBackwardRun(Run):
    def __init__(self, cost: Cost, y: Jet, accelerated: bool) -> None:
        self.cost, self.y, self.accelerated = cost, y, accelerated
        self.x = np.zeros_like(cost.operator.adjoint(y))
        self.ahead = self.x.copy()
        self.inner = None if cost.is_direct else DualRun(cost, self.x, accelerated=False)

    def advance(self, lam: Jet, age: int, count: int) -> None:
        operator = self.cost.operator
        step = 1 / operator.squared_norm
        for number in range(age, age + count):
            gradient = operator.adjoint(operator.apply(self.ahead) - self.y)
            x = self._prox(self.ahead - step * gradient, step * lam)
            self.x, self.ahead = x, x + self.accelerated * momentum(number) * (x - self.x)

    def _prox(self, x: Jet, lam: Jet) -> Jet:
        if self.inner is None:
            return self.cost.penalties[0].prox(x, self.cost.per_term(lam)[0])
        self.inner.y = x
        self.inner.advance(lam, 0, INNER_STEPS)
        return self.inner.primal(self.inner.duals)

    def estimate(self) -> Jet:
        return self.cost.feasible(self.x)

    def state(self) -> Sequence[Jet]:
        return [self.x, self.ahead, *(self.inner.state() if self.inner else ())]
