"""The over-relaxed primal-dual iteration, on jets.

    p̃ = prox of the conjugate penalty at p + ρ·K x̄
    x̃ = x − P⁻¹(Φ*(Φx − y) + K*p)            x̄ = 2x̃ − x

It converges when P ⪰ Φ*Φ + ρK*K. Chambolle-Pock and ADMM are two choices of the metric P.

Where no fast transform diagonalises Φ*Φ, the data term is split off like a penalty: a dual
variable q, with its own rate γ, stands in for Φx − y, and P ⪰ γΦ*Φ + ρK*K suffices.
"""

from collections.abc import Sequence

import numpy as np

from suretune.arrays import Array
from suretune.jet import Jet
from suretune.solvers.base import Run
from suretune.solvers.problem import Problem
from suretune.solvers.steps import Schedule, Steps


class PrimalDualRun(Run):
    """The definition that the fused runs are tested against."""

    def __init__(self, problem: Problem, y: Jet, schedule: Schedule) -> None:
        self.problem, self.y, self.schedule = problem, y, schedule
        self.x = problem.operator.rough_inverse(y)
        self.ahead = self.x.copy()
        self.misfit = np.zeros_like(y)
        self.duals = [np.zeros_like(term.analysis.apply(self.x)) for term in problem.terms]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        steps = self.schedule(self.problem, lam[0], age)
        weights = self.problem.per_term(lam)
        for _ in range(count):
            self._step(weights, steps)

    def _step(self, weights: Sequence[Jet], steps: Steps) -> None:
        operator = self.problem.operator
        if steps.data_rate is None:
            self.misfit = operator.apply(self.x) - self.y
        else:
            steps.track(self.misfit, operator.apply(self.ahead) - self.y)
        gradient = operator.adjoint(self.misfit).copy()
        for term, dual, weight, rate in zip(
            self.problem.terms, self.duals, weights, steps.dual_rates, strict=True
        ):
            dual += steps.relaxation * (term.dual_step(dual, self.ahead, weight, rate) - dual)
            gradient += term.analysis.adjoint(dual)
        descent = steps.precondition(gradient)
        self.ahead = self.x - 2 * descent
        self.x -= steps.relaxation * descent

    def estimate(self) -> Jet:
        return self.problem.feasible(self.x)

    def subgradients(self) -> Sequence[Array]:
        return [dual[0] for dual in self.duals]

    def state(self) -> Sequence[Jet]:
        return [self.x, self.ahead, self.misfit, *self.duals]
