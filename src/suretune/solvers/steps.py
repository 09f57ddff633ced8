"""Step sizes and momentum. The constants were set by experiment."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from suretune.jet import Jet
from suretune.operators.basis import Basis
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array

RELAXATION = 1.8


class Steps(NamedTuple):
    """The step sizes of one block of iterations."""

    data_rate: float | None  # γ; None if the metric holds Φ*Φ itself
    dual_rates: Sequence[float]  # ρ, for each term
    primal_rate: Array | float  # P⁻¹: a number, or its diagonal in `basis`
    basis: Basis | None
    relaxation: float

    def track(self, misfit: Jet, target: Jet) -> None:
        """The dual step of the data term: move q, in place, toward Φx̄ − y. Spoils `target`."""
        assert self.data_rate is not None
        target -= misfit
        target *= self.relaxation * self.data_rate / (1 + self.data_rate)
        misfit += target

    def track_counts(self, misfit: Jet, mean: Jet, y: Jet, weight: float) -> None:
        """`track` for weight·Σ μ − y·log μ, by the proximal map of its conjugate."""
        assert self.data_rate is not None
        moved, pull = misfit + self.data_rate * mean, 4 * self.data_rate * weight
        moved[0] -= weight
        root = np.sqrt(moved[0] ** 2 + pull * np.maximum(y[0], 0)) + 1e-12
        roots = (moved[0] * moved + pull / 2 * y) / root
        roots[0] = root
        moved[0] += 2 * weight
        misfit += self.relaxation * ((moved - roots) / 2 - misfit)

    def precondition(self, gradient: Jet) -> Jet:
        if self.basis is None:
            return np.asarray(self.primal_rate, gradient.dtype) * gradient
        return self.basis.filter(gradient, np.asarray(self.primal_rate))


Schedule: TypeAlias = Callable[[Cost, Array, int], Steps]  # of the problem, λ and the age


def is_scalar_denoising(cost: Cost, schedule: Schedule) -> bool:
    """Whether Φ = Id and the metric is one number, so that a kernel can do the whole step."""
    is_plain = cost.operator.is_identity and not cost.counting
    return is_plain and schedule(cost, np.ones(sum(cost.counts)), 0).basis is None


def balanced_rates(cost: Cost, lam: Array, age: int) -> list[float]:
    """ρ for each term, such that the threshold λ/ρ is a few times a typical coefficient.

    Rounding to a power of two makes ρ locally constant in λ. The jets, which hold the steps
    fixed, are then the exact derivatives of the iterates and not only of their limit.
    """
    rates, scale = [], cost.operator.squared_norm
    parameters = (own.mean() for own in cost.split(lam))
    for parameter, (typical, _), term in zip(parameters, cost.roughness, cost.terms, strict=False):
        natural = scale / term.analysis.squared_norm
        if term.penalty.degree == 2:
            wanted = float(parameter)  # its own curvature
        else:
            # Aliasing makes a poor start rougher than the solution.
            pace = term.penalty.pace * (1 if cost.operator.inverts_well else 4)
            wanted = 0.4 * pace * float(parameter) / typical if typical else natural
            if cost.operator.samples and cost.operator.inverts_well and wanted < 0.1 * natural:
                wanted /= term.penalty.pace**1.5  # near interpolation, wide gaps set the speed
        bounded = min(max(wanted, 1e-10 * natural), 1e3 * natural)
        rates.append(2.0 ** round(math.log2(bounded)) * math.sqrt(1 + age / 200))
    pairs = zip(rates, cost.terms, strict=False)
    stiffness = sum(rate * term.analysis.squared_norm for rate, term in pairs) or scale
    return rates + [min(0.1 * stiffness, scale)] * (len(cost.terms) - len(rates))


def momentum(age: int) -> float:
    """Nesterov's, with Chambolle and Dossal's damping, which lets the derivatives settle too."""
    return age / (age + 5)


def steps_with(
    cost: Cost, dual_rates: list[float], basis: Basis | None, stiffness: Array | float
) -> Steps:
    """The steps whose metric is Φ's part plus `stiffness`, a bound on Σ ρK*K in `basis`."""
    operator = cost.operator
    # The unobserved border of a scene settles at a rate of ρ/γ and the rest at a rate of γ.
    relative = float(np.max(stiffness)) / operator.squared_norm
    data_rate = min(max(0.7 * math.sqrt(relative), 3e-3), 0.08)
    if operator.samples:  # nothing is ill-conditioned, so γ may follow ρ all the way down
        data_rate = min(0.3 * relative, 0.08)
    exact = operator.is_identity or (operator.is_diagonal and basis == operator.basis)
    exact = exact and not cost.counting
    metric = (1 if exact else data_rate) * operator.gram_bound(basis) + stiffness
    # A frequency that neither Φ nor K sees is left where it starts.
    primal_rate = 1 / np.where(metric > 1e-20 * operator.squared_norm, metric, np.inf)
    return Steps(None if exact else data_rate, dual_rates, primal_rate, basis, RELAXATION)
