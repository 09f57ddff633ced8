"""What a route is given and what it returns, and the choice of the criterion."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from suretune.errors import InputError
from suretune.methods.base import Method
from suretune.problem import Problem, Request
from suretune.risk.formula import difference_step
from suretune.risk.stein import Stein
from suretune.search.base import Search
from suretune.solvers.exact import routes
from suretune.util.arrays import Array

# Up to this side of the factorisation, following the whole path takes seconds.
LONGEST_PATH = 300
# Probes are added until they hold so many values: one is enough for a large image, and several
# cost little on a small one. Where a user's code does the work, each costs as much as the fit.
PROBED_DENOISING, PROBED, PROBED_FUNCTION, PROBED_EXPENSIVE = 2**17, 2**16, 2**14, 2**10
MOST_PROBES = 7


class Plan(NamedTuple):
    """The method holds its criterion. `lam` is where the search starts, or without one is final."""

    method: Method
    lam: Array | None = None
    search: Search | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    problem: Problem
    request: Request
    lam: Array | None  # as given, to fix λ or to start a search

    @property
    def as_in_paper(self) -> bool:
        return self.request.search == "paper"

    @property
    def is_plain_denoising(self) -> bool:
        return self.problem.operator.is_identity and self.problem.seen is None

    @property
    def is_plug_and_play(self) -> bool:
        return not all(term.has_prox for term in self.problem.penalties)

    @cached_property
    def _may_be_exact(self) -> bool:
        request = self.request
        is_open = request.solver is None and request.method == request.search == "auto"
        return is_open and request.task.prefers_exact and self.problem.covariance.is_white

    @cached_property
    def dof_method(self) -> str:
        """The whole path of a small regression is cheap."""
        is_regression = self._may_be_exact and self.request.task.is_regression
        if is_regression and routes.is_dense(self.problem.whitened, LONGEST_PATH):
            return "exact"
        return self.request.method

    @cached_property
    def is_exact(self) -> bool:
        """Whether an exact solver is wanted, can take the problem, and has the risk's formula."""
        has_named_risk = isinstance(self.request.risk, str)
        solves_exactly = self.request.solver == "exact"
        if self._may_be_exact and has_named_risk and len(self.problem.operator.input_shape) == 1:
            solves_exactly = routes.is_trend(self.problem.whitened)  # splitting is slow on one
        if self.problem.solver is not None or not (solves_exactly or self.dof_method == "exact"):
            return False
        cost = self.problem.whitened
        is_threshold = cost.is_direct and cost.operator.is_identity and has_named_risk
        if is_threshold and not solves_exactly and not routes.is_quick(cost):
            return False  # the proximal map's own formula is far quicker
        return routes.is_dense(cost) or (routes.is_structured(cost) and has_named_risk)

    @cached_property
    def uses_gcv(self) -> bool:
        return self.problem.covariance.sigma is None or self.request.method == "gcv"

    @cached_property
    def has_negligible_noise(self) -> bool:
        """Whether σ was estimated, and is too small for the solvers to be stable."""
        problem = self.problem
        is_estimated = problem.noise.estimated and problem.covariance.is_white and not self.uses_gcv
        if not (is_estimated and self.request.task.raises_low_sigma):
            return False
        return problem.assumed_sigma < problem.noise_floor

    @cached_property
    def raises_sigma(self) -> bool:
        """Tuned denoising has better ways to go on without noise."""
        if self.problem.large is not None or not self.has_negligible_noise:
            return False
        if self.is_plain_denoising:
            return not self.request.tunes
        return not self.problem.operator.is_identity

    @cached_property
    def stein(self) -> Stein:
        """SURE where σ is known or estimated, and otherwise GCV."""
        problem = self.problem
        request = self.request
        step = difference_step(problem.covariance.observations, capped=not self.as_in_paper)
        probes = request.probes or self._enough_probes()
        if self.uses_gcv:
            if not (request.predicts and (self.is_exact or self.dof_method in ("auto", "gcv"))):
                raise InputError(
                    "without a sigma only the prediction risk can be had, by method='gcv'; "
                    "pass sigma, and another method"
                )
            sigma = problem.covariance.sigma or problem.guessed_sigma
            return Stein("prediction", "gcv", sigma, probes, problem.seed, step)
        sigma = problem.noise_floor if self.raises_sigma else problem.assumed_sigma
        if not sigma:
            raise InputError("y shows no noise to estimate sigma from; pass sigma")
        method = "fdmc" if self.dof_method == "auto" else self.dof_method
        return Stein(request.risk, method, sigma, probes, problem.seed, step)

    def _enough_probes(self) -> int:
        problem = self.problem
        if self.as_in_paper:
            return 1
        values = PROBED_DENOISING if self.is_plain_denoising else PROBED
        if problem.function is not None:
            values = PROBED_FUNCTION
        elif problem.operator.is_expensive or self.is_plug_and_play:
            values = PROBED_EXPENSIVE
        return min(math.ceil(values / problem.y.size), MOST_PROBES)


class Route(NamedTuple):
    applies: Callable[[Job], bool]
    build: Callable[[Job], Plan]
