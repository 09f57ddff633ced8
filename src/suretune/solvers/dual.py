"""Projected gradient on the dual of denoising: x = y − Σ K*p, with each p in a ball."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import Cost
from suretune.solvers.steps import momentum
from suretune.util.arrays import Array


@dataclass(frozen=True, kw_only=True)
class DualProjectedGradient(Solver):
    """For denoising only. It takes `accelerated`, and the options of `Solver`.

    References
    ----------
    Beck and Teboulle, IEEE Trans. Image Process. 18 (2009), 2419–2434.
    """

    accelerated: bool = True

    has_duals = True

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        if not cost.operator.is_identity:
            raise InputError("the dual solver needs plain denoising, with one sigma; use 'admm'")
        return DualRun(cost, y, self.accelerated)


class DualRun(Run):
    """Denoises `y`. Forward-backward changes that between calls, to get a proximal map."""

    def __init__(self, cost: Cost, y: Jet, accelerated: bool) -> None:
        self.cost, self.y, self.accelerated = cost, y, accelerated
        self.duals = [np.zeros_like(term.analysis.apply(y)) for term in cost.terms]
        self.ahead = [dual.copy() for dual in self.duals]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        terms, parameters = self.cost.terms, self.cost.per_term(lam)
        for number in range(age, age + count):
            x, inertia = self.primal(self.ahead), self.accelerated * momentum(number)
            for k, term in enumerate(terms):
                rate = 1 / (len(terms) * term.analysis.squared_norm)
                dual = term.dual_step(self.ahead[k], x, parameters[k], rate)
                self.duals[k], self.ahead[k] = dual, dual + inertia * (dual - self.duals[k])

    def primal(self, duals: Sequence[Jet]) -> Jet:
        pairs = zip(self.cost.terms, duals, strict=True)
        return self.y - sum(term.analysis.adjoint(dual) for term, dual in pairs)

    def estimate(self) -> Jet:
        return self.cost.feasible(self.primal(self.duals))

    def subgradients(self) -> Sequence[Array]:
        return [dual[0] for dual in self.duals]

    def state(self) -> Sequence[Jet]:
        return [*self.duals, *self.ahead]
