"""The risk in one window of a sample."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from suretune.methods.blend import BlendRecipe, member_jets
from suretune.methods.fitted_image import Traits, traits_of
from suretune.methods.splitting import Splitting
from suretune.problem import Problem
from suretune.problem.units import Units
from suretune.risk.blend import expansion
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import difference_step
from suretune.risk.stein import Stein
from suretune.risk.sure import Sure
from suretune.risk.weighting import spread_of
from suretune.risk.windows import Sums, Totals
from suretune.tiled.sample import Sample
from suretune.util.arrays import Array, seed_for
from suretune.util.blank import has_hole, is_blank

# How far the border of a window reaches past the width of the PSF, in pixels.
BORDER = 8


class Measured(NamedTuple):
    """Of one window. One that is left out has only its count of values that have no error."""

    sums: Sums | None = None
    exact_values: int = 0
    iterations: int = 0
    cold_count: int = 0  # of iterations, the last time that it had no run to start from
    converged: bool = True
    criterion: str = ""
    warning: str | None = None
    traits: Traits | None = None


@dataclass
class Measurer:
    """What a worker does with a window. It keeps some windows' problems, and may keep their runs
    to start from."""

    problem_of: Callable[[Array, int], Problem]
    risk: str
    skips_holes: bool
    most_kept: int = 0
    whole: Problem | None = None  # if it is in memory
    _problems: dict[int, Problem] = field(default_factory=dict)
    _criteria: dict[int, tuple[Sure, Units]] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, sample: Sample, stein: Stein) -> "Measurer":
        skips_holes = not has_hole(sample.pieces[0])
        if problem.large is None:
            if problem.blur is not None:  # all windows must estimate the same error
                problem = replace(problem, spread=spread_of(problem.y))
            places = {window.number: window.index for window in sample.windows}
            problem_of = partial(_window, problem, places)
            return cls(problem_of, stein.risk, skips_holes, len(places), problem)
        assert problem.large.problem_of is not None
        most_kept = 0 if sample.source.is_lazy else sample.size
        return cls(problem.large.problem_of, stein.risk, skips_holes, most_kept)

    def examples(self, sample: Sample) -> list[Problem]:
        """The problems of some windows that are not blank."""
        if not self.most_kept:
            return [self.problem_of(y, 0) for y in sample.pieces]

        def example(y: Array, number: int) -> Problem | None:
            return None if self._skips(y) else self._problem(y, number)

        found = sample.source.each(example, sample.windows[: sample.size])
        return [problem for problem in found if problem is not None][: len(sample.pieces)]

    def for_the_whole(self, point: RiskEstimate, totals: Totals) -> RiskEstimate:
        """In memory, σ is known for the whole array."""
        if self.whole is None:
            return point
        sigma = self.whole.assumed_sigma
        return point._replace(sigma=sigma, trace=float(totals.total.trace) / sigma**2)

    def _skips(self, y: Array) -> bool:
        return is_blank(y) or (self.skips_holes and has_hole(y))

    def _problem(self, y: Array, number: int) -> Problem:
        problem = self._problems.get(number) or self.problem_of(y, number)
        if len(self._problems) < self.most_kept:
            self._problems[number] = problem
        return problem

    def _criterion(self, problem: Problem, number: int) -> tuple[Sure, Units]:
        if number in self._criteria:
            return self._criteria[number]
        step = difference_step(problem.covariance.observations)
        stein = Stein(self.risk, "fdmc", problem.assumed_sigma, 1, problem.seed, step)
        criterion, units = Splitting(problem, stein).build(stein, searching=True)
        assert isinstance(criterion, Sure)
        if self.whole is not None:
            units = replace(units, lam=units.lam / self.whole.lam_factor(problem))
            self._criteria[number] = criterion, units
        return criterion, units

    def __call__(
        self, y: Array, number: int, lam: Array, tolerance: float, blend: BlendRecipe | None
    ) -> Measured:
        """The risk at `lam`; with a `blend`, as a function of its coefficients."""
        if self._skips(y):
            return Measured(exact_values=0 if np.isnan(y).any() else y.size)
        problem = self._problem(y, number)
        criterion, units = self._criterion(problem, number)
        criterion.stopping = criterion.stopping._replace(tolerance=tolerance)
        point = criterion(lam / units.lam)
        found = point
        dof = np.array([point.dof])
        tangent_units = units.lam
        if blend is not None and blend.ensemble is not None:
            jets = member_jets(problem, criterion, units, point.lam, blend.ensemble, blend.traits)
            found, dof = expansion(criterion.formula, jets)
            tangent_units = np.ones(len(found.gradient))

        weighting = criterion.formula.weighting
        trace = weighting.traces[0]
        stretch = 1.0 if problem.scored is None else 1 / problem.scored.mean()
        variance = stretch * units.scale**2
        # Where the data are exactly flat they have none of the noise that SURE subtracts.
        flat = problem.noiseless_share
        sums = Sums(
            risk=(found.risk + flat * trace) * variance,
            variance=(found.risk_error * variance) ** 2,
            dof=dof if self.whole is None else dof * variance / self.whole.assumed_sigma**2,
            gradient=found.gradient * variance / tangent_units,
            gradient_variance=(found.gradient_error * variance / tangent_units) ** 2,
            curvature=found.curvature * variance / np.outer(tangent_units, tangent_units),
            trace=(1 - flat) * trace * variance,
            observations=problem.covariance.observations,
            saturated=problem.saturated,
        )
        return Measured(
            sums,
            iterations=point.iterations,
            cold_count=criterion.cold_count,
            converged=point.converged,
            criterion=weighting.name,
            warning=weighting.warning,
            traits=traits_of(problem, criterion.cost, units, point.estimate),
        )


def _window(
    problem: Problem, places: dict[int, tuple[slice, ...]], y: Array, number: int
) -> Problem:
    """A blur's border is harder to restore than the rest, and is far more of a window than of the
    whole. So it is not scored."""
    window = problem.window(places[number])
    grid = window.y.shape[1:]
    scored = None
    if problem.blur is not None:
        scored = np.zeros(grid, bool)
        sides = zip(grid, problem.y.shape[1:], problem.psf.shape, strict=True)
        margins = [
            min(BORDER + extent, side // 4) * (side < whole) for side, whole, extent in sides
        ]
        scored[*(slice(margin, -margin or None) for margin in margins)] = True
    return replace(window, seed=seed_for(problem.seed, number), scored=scored)
