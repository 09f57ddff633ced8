"""ADMM: the primal-dual iteration that solves a least-squares problem in x at each step."""

from suretune.arrays import Array
from suretune.jet import Jet
from suretune.solvers import routes
from suretune.solvers.base import Run, Solver
from suretune.solvers.problem import Problem
from suretune.solvers.steps import Steps, balanced_rates, steps_with


class ADMM(Solver):
    """The over-relaxed alternating direction method, with its linear solve done by an FFT.

    It needs few iterations when Φ is ill-conditioned: the default for deblurring. It takes the
    options of `Solver`.
    """

    has_duals = True

    def begin(self, problem: Problem, y: Jet, threads: int) -> Run:
        return routes.begin(problem, y, _schedule, threads, self.fused)


def _schedule(problem: Problem, lam: Array, age: int) -> Steps:
    """The metric Φ*Φ + ΣρK*K, or the nearest bound on it that one transform diagonalises."""
    operators = (problem.operator, *(term.analysis for term in problem.terms))
    basis = next((operator.basis for operator in operators if operator.basis), None)
    rates = balanced_rates(problem, lam, age)
    stiffness = sum(
        rate * term.analysis.gram_bound(basis)
        for rate, term in zip(rates, problem.terms, strict=True)
    )
    return steps_with(problem, rates, basis, stiffness)
