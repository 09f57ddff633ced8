"""Chambolle-Pock: the primal-dual iteration that never inverts the penalty's operator."""

from suretune.arrays import Array
from suretune.jet import Jet
from suretune.solvers import routes
from suretune.solvers.base import Run, Solver
from suretune.solvers.problem import Problem
from suretune.solvers.steps import Steps, balanced_rates, steps_with


class ChambollePock(Solver):
    """Over-relaxed primal-dual splitting. Its iterations are cheap: the default for denoising.

    It takes the options of `Solver`.

    References
    ----------
    Chambolle and Pock, J. Math. Imaging Vis. 40 (2011), 120–145.
    """

    has_duals = True

    def begin(self, problem: Problem, y: Jet, threads: int) -> Run:
        return routes.begin(problem, y, _schedule, threads, self.fused)


def _schedule(problem: Problem, lam: Array, age: int) -> Steps:
    """The metric Φ*Φ + 1/τ, with τ·Σρ‖K‖² = 1."""
    norms = [term.analysis.squared_norm for term in problem.terms]
    if problem.operator.is_identity:
        # Strong convexity lets τ fall as 2/n. Long steps settle the small flat regions first
        # and short ones the large, so this one schedule suits every picture and every λ.
        rates = [(age + 5) / (2 * len(norms) * norm) for norm in norms]
    else:
        rates = balanced_rates(problem, lam, age)
    stiffness = sum(rate * norm for rate, norm in zip(rates, norms, strict=True))
    return steps_with(problem, rates, problem.operator.basis, stiffness)
