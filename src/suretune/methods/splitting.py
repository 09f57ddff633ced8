"""The penalised fit by an iterative solver."""

from dataclasses import dataclass

import numpy as np

from suretune.methods.base import DIVERGED, Fit, Method, unconverged
from suretune.methods.stein import SteinMethod, weighting_of
from suretune.problem import Problem
from suretune.problem.units import Units, normalised
from suretune.risk.stein import SolverRisk, Stein
from suretune.search import paper
from suretune.search.start import starting_parameters
from suretune.solvers.base import Stopping, iterate
from suretune.solvers.choice import suited_to
from suretune.util.arrays import Array, rms
from suretune.util.threads import cores

SOLVING = Stopping(tolerance=1e-5, max_iterations=20_000)
# SURE describes the iterate, converged or not, so a search needs little accuracy.
ASSESSING = Stopping(tolerance=0.01, max_iterations=20_000)
TUNING = Stopping(tolerance=0.15, max_iterations=2_000)
# Denoising takes as many iterations as its longest flat stretch has samples, but cheap ones.
TUNING_IDENTITY = TUNING._replace(max_iterations=20_000)
# Along one axis such a stretch settles so slowly that the solver's error is underestimated.
TUNING_SIGNAL = TUNING_IDENTITY._replace(tolerance=0.07)


@dataclass(frozen=True)
class Minimisation(Method):
    """With no risk estimate."""

    problem: Problem
    stopping: Stopping = SOLVING
    dtype: type | None = None

    def fit(self, lam: Array) -> Fit:
        cost, units = normalised(self.problem, None, self.dtype or self.problem.dtype)
        solver = self.problem.solver or suited_to(cost)
        spread = (rms(cost.y) or 1) / np.sqrt(cost.operator.squared_norm)
        run = solver.begin(cost, cost.y[np.newaxis], cores())
        jet, stopping = np.array([lam / units.lam], cost.y.dtype), solver.stopping(self.stopping)
        stop = iterate([run], jet, stopping, lambda: [(run.estimate().copy(), spread)])
        warnings = () if stop.converged else (unconverged(stop.iterations),)
        if not np.isfinite(run.estimate()).all():
            stop, warnings = stop._replace(converged=False), (DIVERGED,)
        x = units.of_estimate(run.estimate()[0], self.problem)
        return Fit(x=x, lam=lam, warnings=warnings, **stop._asdict())


def rough_parameters(problem: Problem, sigma: float, dtype: type) -> Array:
    cost, units = normalised(problem, sigma, dtype)
    return starting_parameters(cost, 1.0, problem.covariance.observations) * units.lam


@dataclass(frozen=True)
class Splitting(SteinMethod):
    """The solver runs on jets, which gives SURE its gradient."""

    as_in_paper: bool = False

    def build(self, stein: Stein, searching: bool) -> tuple[SolverRisk, Units]:
        problem = self.problem
        cost, units = normalised(problem, stein.sigma, np.float32 if searching else problem.dtype)
        solver, stopping = problem.solver or suited_to(cost), TUNING if searching else ASSESSING
        if searching and cost.operator.is_identity:
            axes = sum(length > 1 for length in cost.operator.input_shape)
            stopping = TUNING_IDENTITY if axes > 1 else TUNING_SIGNAL
        sigma, weighting = stein.sigma / units.scale, weighting_of(problem, stein)
        return stein.criterion(cost, sigma, weighting, solver, solver.stopping(stopping)), units

    def guess(self, criterion: SolverRisk) -> Array:
        first = paper.starting_parameters if self.as_in_paper else starting_parameters
        lam = first(criterion.cost, criterion.formula.sigma, self.problem.covariance.observations)
        return np.array([*lam, *self.problem.tunable.values()])
