"""What a worker does, on one thread, with a piece of the array that has its channels first."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from suretune.arrays import Array
from suretune.operators import Convolution
from suretune.penalties.base import Penalty, Sum
from suretune.risk.sure import Sure
from suretune.solvers.base import Stopping, ease_in, iterate
from suretune.solvers.choice import suited_to
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.layout import float_type
from suretune.tasks.pictures.blend import Members, Traits, can_blend
from suretune.tasks.pictures.fitting import finished
from suretune.tasks.pictures.scene import Scene, examine
from suretune.threads import capped


class Sums(NamedTuple):
    """What adds up over windows, in the data's units. Lanes are in λ, or in a blend's shares."""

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
    doubt: str | None
    traits: Traits


@dataclass(frozen=True)
class Task:
    """All that the pieces share. `noise` holds options of `examine`."""

    penalty: Penalty | Sum
    psf: Array | None
    risk: str
    seed: int
    noise: dict[str, Any]
    spread: float  # the variance of the data, which sets how a blur's risk is damped
    avoids_holes: bool  # in tuning

    def prepared(self, y: Array, number: int) -> tuple[Scene, Criterion]:
        """Its random numbers depend on the piece's place alone."""
        seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        blur = None if self.psf is None else Convolution(self.psf, y.shape[1:], boundary="unknown")
        scene = examine(y, blur=blur, channel_axis=0, seed=seed, thorough=False, **self.noise)
        criterion = Criterion.of(admit(scene.data, self.penalty), self.risk, probes=1, seed=seed)
        return scene, replace(criterion, spread=self.spread)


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
    traits: Traits | None,
    *,
    workers: int,
) -> Measured | int:
    """The risk at `lam`; with `traits`, as a function of the shares.

    A window that is left out gives the count of its values that have no error.
    """
    if is_blank(y) or (task.avoids_holes and has_hole(y)):
        return 0 if np.isnan(y).any() else y.size
    scene, criterion = task.prepared(y, number)
    sure, units = criterion.build(np.float32, searching=True)
    assert isinstance(sure, Sure)
    sure.stopping = sure.stopping._replace(tolerance=tolerance)
    formula, point, data = sure.formula, sure(lam / units.weights), scene.data
    reading: Any = point
    dof, per_lane, square = np.array([point.dof]), units.weights, units.scale**2
    if traits is not None:
        fits = sure.estimates(point.lam)
        members = Members(data, sure.problem, fits[0], traits.in_units_of(units.scale))
        x, *probed = map(members.jet, zip([sure.problem.y, *formula.nudged()], fits, strict=True))
        traces = formula.differences(x, probed)
        reading, dof, per_lane = formula.read(x, traces), traces.dof, np.ones(len(x) - 1)

    # Where the data are exactly flat they have none of the noise that SURE subtracts.
    trace, flat = formula.weighting.traces[0], _flat_share(data.y, data.seen)
    sums = Sums(
        (reading.risk + flat * trace) * square,
        (reading.risk_error * square) ** 2,
        dof,
        reading.gradient * square / per_lane,
        (reading.gradient_error * square / per_lane) ** 2,
        reading.curvature * square / np.outer(per_lane, per_lane),
        (1 - flat) * trace * square,
        data.noise.observations,
        scene.saturated,
    )
    own = Members(data, sure.problem, point.estimate).traits.in_units_of(1 / units.scale)
    weighting = formula.weighting
    return Measured(sums, point.iterations, point.converged, weighting.name, weighting.doubt, own)


def _flat_share(y: Array, seen: Array | None) -> float:
    """Of the observed values, those in a constant stretch."""
    runs = _stretches(y) if seen is None else _stretches(y)[_stretches(seen).all(1)]
    return float(np.mean((runs == runs[:, :1]).all(1))) if len(runs) else 0.0


def has_hole(y: Array) -> bool:
    """Whether so much is missing in one piece that filling it would be most of the work."""
    runs = _stretches(np.isnan(y))
    return bool(runs.all(1).sum() > 0.02 * len(runs))


def _stretches(y: Array) -> Array:
    """Rows of eight neighbours along the longest axis."""
    rows = np.moveaxis(y, 1 + int(np.argmax(y.shape[1:])), -1)
    return rows[..., : rows.shape[-1] // 8 * 8].reshape(-1, 8)


@dataclass(frozen=True)
class Recipe:
    """Every tile takes the same count of iterations, so that they agree where they meet."""

    task: Task
    lam: Array
    iterations: int
    shares: Array | None = None
    traits: Traits | None = None


@capped
def restore(y: Array, number: int, recipe: Recipe, *, workers: int) -> Array:
    if is_blank(y):
        gain = 1 if recipe.task.psf is None else recipe.task.psf.sum()
        return (y / gain).astype(float_type(y))
    scene, criterion = recipe.task.prepared(y, number)
    problem, units = criterion.request.normalised(criterion.sigma, np.float32)
    run = suited_to(problem).begin(problem, problem.y[np.newaxis], 1)
    lam = (recipe.lam / units.weights).astype(problem.y.dtype)[np.newaxis]
    ease_in([run], lam, recipe.iterations)
    iterate([run], lam, Stopping(0, 0, recipe.iterations), list)
    x = run.value().copy()
    del run
    blends = recipe.shares is not None and recipe.traits is not None
    if recipe.shares is not None and recipe.traits is not None and can_blend(problem.y):
        members = Members(scene.data, problem, x, recipe.traits.in_units_of(units.scale))
        x = members.blend(problem.y, recipe.shares)
    x = criterion.request.result(x, units, recipe.lam).estimate
    x = finished(scene, x, blends, criterion.sigma)
    frame = getattr(scene.data.operator, "frame", ())
    return x[:, *frame].astype(float_type(y), copy=False)
