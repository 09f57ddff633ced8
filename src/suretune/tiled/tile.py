"""What a worker does, on one thread, with a piece of the array that has its channels first."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from suretune.methods.blend import Members, Traits, can_blend, finished
from suretune.methods.positive import Positive, is_positive
from suretune.methods.splitting import Splitting
from suretune.pipeline import Plan, planned
from suretune.pipeline.output import blanked
from suretune.problem import Options, Problem
from suretune.problem.blank import flat_share, stretches
from suretune.problem.units import normalised
from suretune.risk.sure import Sure
from suretune.solvers.base import Stopping, ease_in, iterate
from suretune.solvers.choice import suited_to
from suretune.util.arrays import Array
from suretune.util.layout import float_type, user_view
from suretune.util.threads import capped

Blending: TypeAlias = tuple[list[str], Traits]  # the members' names, and what they share


class Sums(NamedTuple):
    """What adds up over windows, in the data's units. Derivatives are in λ, or in a blend."""

    risk: float
    variance: float
    dof: Array
    gradient: Array
    gradient_variance: Array
    curvature: Array
    trace: float
    observations: float
    saturated: float


class Measured(NamedTuple):
    sums: Sums
    iterations: int
    converged: bool
    criterion: str
    warning: str | None
    traits: Traits


@dataclass(frozen=True)
class Task:
    """All that the pieces share. The noise model in `options` is fitted."""

    options: Options
    avoids_holes: bool  # in tuning

    def planned(self, y: Array, number: int) -> Plan:
        """The pipeline up to its plan. Its random numbers depend on the piece's place alone."""
        seed = int(np.random.SeedSequence([self.options.seed, number]).generate_state(1)[0])
        return planned(user_view(y, self.options.channel_axis), replace(self.options, seed=seed))


def as_read(y: Array, number: int) -> Array:
    return y


def is_blank(y: Array) -> bool:
    """Whether there is nothing to restore: a channel is all missing, or each is constant."""
    if y.dtype.kind == "f" and any(np.isnan(channel).all() for channel in y):
        return True
    return all(channel.min() == channel.max() and np.isfinite(channel.max()) for channel in y)


@capped
def measure(
    y: Array,
    number: int,
    task: Task,
    lam: Array,
    tolerance: float,
    blend: Blending | None,
    *,
    workers: int,
) -> Measured | int:
    """The risk at `lam`; with a `blend`, as a function of the coefficients.

    A window that is left out gives the count of its values that have no error.
    """
    if is_blank(y) or (task.avoids_holes and has_hole(y)):
        return 0 if np.isnan(y).any() else y.size
    problem, method, *_ = task.planned(y, number)
    assert isinstance(method, Splitting)
    sure, units = method.build(method.stein, searching=True)
    assert isinstance(sure, Sure)
    sure.stopping = sure.stopping._replace(tolerance=tolerance)
    formula, point = sure.formula, sure(lam / units.lam)
    found, dof, per_tangent, square = point, np.array([point.dof]), units.lam, units.scale**2
    if blend is not None:
        (names, traits), fits = blend, sure.estimates(point.lam)
        members = Members(problem, sure.cost, fits[0], traits.in_units_of(units.scale), units)
        pairs = zip([sure.cost.y, *formula.perturbed()], fits, strict=True)
        x, *probed = (members.jet(names, pair) for pair in pairs)
        traces = formula.differences(x, probed)
        found, dof, per_tangent = formula.read(x, traces), traces.dof, np.ones(len(x) - 1)

    # Where the data are exactly flat they have none of the noise that SURE subtracts.
    weighting, flat = formula.weighting, flat_share(problem.y, problem.seen)
    sums = Sums(
        risk=(found.risk + flat * weighting.traces[0]) * square,
        variance=(found.risk_error * square) ** 2,
        dof=dof,
        gradient=found.gradient * square / per_tangent,
        gradient_variance=(found.gradient_error * square / per_tangent) ** 2,
        curvature=found.curvature * square / np.outer(per_tangent, per_tangent),
        trace=(1 - flat) * weighting.traces[0] * square,
        observations=problem.covariance.observations,
        saturated=problem.saturated,
    )
    own = Members(problem, sure.cost, point.estimate).traits.in_units_of(1 / units.scale)
    return Measured(sums, point.iterations, point.converged, weighting.name, weighting.warning, own)


def has_hole(y: Array) -> bool:
    """Whether so much is missing in one piece that filling it would be most of the work."""
    runs = stretches(np.isnan(y))
    return bool(runs.all(1).sum() > 0.02 * len(runs))


@dataclass(frozen=True)
class Recipe:
    """Every tile takes the same count of iterations, so that they agree where they meet."""

    task: Task
    lam: Array
    iterations: int
    coefficients: dict[str, float] | None = None
    traits: Traits | None = None
    unexplained: float = 0.0  # as in `Positive`


@capped
def restore(y: Array, number: int, recipe: Recipe, *, workers: int) -> Array:
    if is_blank(y):
        psf = recipe.task.options.psf
        return (y / (1 if psf is None else np.sum(psf))).astype(float_type(y))
    problem, x, _ = solved(y, number, recipe)
    x = problem.noise.signal(framed(problem, x))
    return blanked(problem, x, recipe.task.options)[0].astype(float_type(y), copy=False)


def solved(y: Array, number: int, recipe: Recipe) -> tuple[Problem, Array, Array | None]:
    """The estimate of the whole scene; or of its frame, and then also its blur."""
    chosen, coefficients = recipe.task.planned(y, number), recipe.coefficients
    problem = chosen.problem
    if coefficients is not None and is_positive(coefficients):
        assert isinstance(chosen.method, Splitting)
        method = Positive(problem, chosen.method.stein, coefficients, recipe.unexplained)
        fit = method.applied(recipe.lam, coefficients)
        return problem, fit.x, fit.predicted
    cost, units = normalised(problem, chosen.sigma, np.float32)
    run = suited_to(cost).begin(cost, cost.y[np.newaxis], 1)
    lam = (recipe.lam / units.lam).astype(cost.y.dtype)[np.newaxis]
    ease_in([run], lam, recipe.iterations)
    iterate([run], lam, Stopping(0, 0, recipe.iterations), list)
    x = run.value().copy()
    del run
    if coefficients is not None and recipe.traits is not None and can_blend(cost.y):
        members = Members(problem, cost, x, recipe.traits.in_units_of(units.scale), units)
        x = members.blend(cost.y, coefficients)
    x = units.of_estimate(x, problem)
    return problem, finished(problem, x, coefficients is not None, chosen.sigma), None


def framed(problem: Problem, x: Array) -> Array:
    return x if x.shape == problem.y.shape else x[:, *getattr(problem.operator, "frame", ())]
