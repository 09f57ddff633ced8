"""Checking a finished fit by what it did not use, and fitting again where that fails."""

from collections.abc import Callable
from dataclasses import replace

from suretune.identify.residual import residual_excess, with_general_noise
from suretune.methods.base import Fit
from suretune.problem import Problem, Request

# The residual's mean square, over the model's, from which the model is fitted again; and from
# which the user is warned, because the filters then keep much of the noise.
REFITTED = 1.05
WARNED = 1.3

Solve = Callable[[Problem], Fit]


def checked(problem: Problem, solve: Solve, request: Request) -> tuple[Problem, Fit]:
    return _with_plausible_residual(problem, solve, request)


def _with_plausible_residual(
    problem: Problem, solve: Solve, request: Request
) -> tuple[Problem, Fit]:
    fit = solve(problem)
    excess = residual_excess(problem, fit.x, request) if fit.converged and fit.risk else 0.0
    revised = with_general_noise(problem, request) if excess > REFITTED else None
    if revised is not None:
        second = solve(revised)
        remaining = residual_excess(revised, second.x, request)
        if remaining < excess:
            problem, fit, excess = revised, second, remaining
    if excess <= WARNED:
        return problem, fit
    warning = (
        f"parts of the residual have {excess:.2g} times the variance that the noise model allows, "
        "so noise was probably kept there; pass a map as sigma, or denoise the parts one by one"
    )
    # About a quarter of the values lie in such a part.
    unexplained = min(excess - 1, 1) * problem.assumed_sigma**2 / 4
    return problem, replace(fit, warnings=(*fit.warnings, warning), doubted=unexplained)
