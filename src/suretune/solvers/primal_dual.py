"""The over-relaxed primal-dual iteration, on jets.

    p̃ = prox of the conjugate penalty at p + ρ·K x̄
    x̃ = x − P⁻¹(Φ*(Φx − y) + K*p)            x̄ = 2x̃ − x

It converges when P ⪰ Φ*Φ + ρK*K. Chambolle-Pock and ADMM are two choices of the metric P.

Where no fast transform diagonalises Φ*Φ, the data term is split off like a penalty: a dual
variable q, with its own rate γ, stands in for Φx − y, and P ⪰ γΦ*Φ + ρK*K suffices.
"""

from collections.abc import Sequence

import numpy as np

from suretune.jet import Jet
from suretune.solvers.base import Run
from suretune.solvers.cost import Cost
from suretune.solvers.field import Field
from suretune.solvers.steps import Schedule, Steps
from suretune.util.arrays import Array


class PrimalDualRun(Run):
    """The definition that the fused runs are tested against."""

    def __init__(self, cost: Cost, y: Jet, schedule: Schedule) -> None:
        self.cost, self.y, self.schedule = cost, y, schedule
        self.x = cost.operator.rough_inverse(y)
        self.ahead = self.x.copy()
        self.misfit = np.zeros_like(y)
        self.duals = [np.zeros_like(term.analysis.apply(self.x)) for term in cost.terms]
        pairs = zip(cost.terms, self.duals, strict=True)
        self.fields = [
            Field(term, dual) if term.penalty.has_field else None for term, dual in pairs
        ]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        steps = self.schedule(self.cost, lam[0], age)
        parameters = self.cost.per_term(lam)
        for _ in range(count):
            self._step(parameters, steps)

    def _data_gradient(self, steps: Steps) -> Jet:
        operator = self.cost.operator
        if steps.data_rate is None:
            self.misfit = operator.apply(self.x) - self.y
        elif self.cost.counting:
            steps.track_counts(self.misfit, operator.apply(self.ahead), self.y, self.cost.counting)
        else:
            steps.track(self.misfit, operator.apply(self.ahead) - self.y)
        return operator.adjoint(self.misfit).copy()

    def _descend(self, gradient: Jet, steps: Steps) -> None:
        descent = steps.precondition(gradient)
        np.subtract(self.x, 2 * descent, out=self.ahead)
        self.x -= steps.relaxation * descent

    def _step(self, parameters: Sequence[Jet], steps: Steps) -> None:
        gradient = self._data_gradient(steps)
        for term, dual, field, parameter, rate in zip(
            self.cost.terms, self.duals, self.fields, parameters, steps.dual_rates, strict=True
        ):
            if field is None:
                term.advance(
                    dual, term.analysis.apply(self.ahead), parameter, rate, steps.relaxation
                )
            else:
                field.advance(dual, self.ahead, parameter, rate, steps.relaxation)
            gradient += term.analysis.adjoint(dual)
        self._descend(gradient, steps)

    def estimate(self) -> Jet:
        return self.cost.feasible(self.x)

    def subgradients(self) -> Sequence[Array]:
        return [dual[0] for dual in self.duals]

    def state(self) -> Sequence[Jet]:
        return [
            self.x,
            self.ahead,
            self.misfit,
            *self.duals,
            *(part for f in self.fields if f for part in f.state),
        ]
