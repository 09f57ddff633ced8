"""A penalised fit or a blend for a large array, whose risk is summed over a sample of windows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from suretune.denoisers.base import Ensemble
from suretune.denoisers.image import Image
from suretune.methods.base import Fit, Method, negative_risk, unconverged
from suretune.methods.blend import BlendRecipe, member_jets
from suretune.methods.fitted_image import Traits, traits_of
from suretune.methods.recipe import Recipe
from suretune.methods.splitting import TUNING, Splitting, rough_parameters
from suretune.problem import Problem
from suretune.risk.blend import expansion, least_coefficients
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import difference_step
from suretune.risk.stein import Stein
from suretune.risk.sure import Sure
from suretune.risk.windows import Sums, Totals
from suretune.search.base import Search, Status
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array
from suretune.util.blank import flat_share, has_hole, is_blank

# Tighter than a search's, because what is left of the solver's error shows as seams.
TOLERANCE, BLUR_TOLERANCE = 0.05, 0.1
# The fraction of the risk, about 0.01 dB, that an unlucky sample may be expected to cost.
STABLE = 0.0023


class _Measured(NamedTuple):
    """Of one window. One that is left out has only its count of values that have no error."""

    sums: Sums | None = None
    exact_values: int = 0
    iterations: int = 0
    converged: bool = True
    criterion: str = ""
    warning: str | None = None
    traits: Traits | None = None


class OverWindows(Method):
    """`problem` is that of a large array. A fit has no x, which its recipe gives tile by tile."""

    def __init__(self, problem: Problem, stein: Stein, ensemble: Ensemble[Image] | None) -> None:
        assert problem.large is not None
        assert problem.large.problem_of is not None
        self._sample = problem.large.sample
        self._problem_of = problem.large.problem_of
        self._size = self._sample.size
        self._ensemble = ensemble
        self._tolerance = TOLERANCE if problem.blur is None else BLUR_TOLERANCE
        skips_holes = not has_hole(self._sample.pieces[0])
        self._measurer = _Measurer(self._problem_of, stein.risk, skips_holes)
        self._losses: dict[bytes, float] = {}

    def _measure(
        self, lam: Array, tolerance: float, blend: BlendRecipe | None = None
    ) -> tuple[list[_Measured], Totals]:
        work = partial(self._measurer, lam=lam, tolerance=tolerance, blend=blend)
        windows = list(self._sample.source.each(work, self._sample.windows[: self._size]))
        return windows, Totals(self._sample, [window.sums for window in windows])

    def risk(self, lam: Array) -> RiskEstimate:
        windows, totals = self._measure(lam, TUNING.tolerance)
        self._losses[lam.tobytes()] = totals.expected_loss(lam)
        return _point(lam, windows, totals)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        """The sample grows until more windows would not change the choice."""
        problems = (self._problem_of(y, 0) for y in self._sample.pieces)
        # A guess goes as one over the roughness, so this is the guess for all the pieces together.
        guesses = [rough_parameters(each, each.assumed_sigma, np.float32) for each in problems]
        lam = 1 / np.mean(np.reciprocal(guesses), 0)
        most = len(self._sample.windows)
        while True:
            best, status = search.minimise(self.risk, lam, monitor)
            lam = best.lam
            is_stable = self._losses[lam.tobytes()] <= STABLE * abs(best.risk)
            if is_stable or self._size >= most or status is Status.CANCELLED:
                break
            self._size = min(2 * self._size, most)
        monitor.say("measuring the result")
        fit = self.fit(lam).ending(status)
        uncertain = (
            f"the array varies so much that {self._size} windows of it leave the best "
            "regularisation parameter uncertain; restore its unlike parts apart"
        )
        return fit if is_stable else replace(fit, warnings=(uncertain, *fit.warnings))

    def fit(self, lam: Array) -> Fit:
        windows, totals = self._measure(lam, self._tolerance)
        point = _point(lam, windows, totals)
        # The recipe rests on the first windows alone, so that a saved λ gives it again.
        first = [window for window in windows[: self._sample.size] if window.sums]
        # The slowest windows are all but flat, and what is left of their error is too small to see.
        count = np.quantile([window.iterations for window in first], 0.8, method="higher")
        recipe = BlendRecipe(lam, self._ensemble, int(count))
        shares = None
        if self._ensemble is not None:
            parts: Any = zip(*(window.traits for window in first), strict=True)
            recipe = replace(recipe, traits=Traits(*(np.mean(part, 0) for part in parts)))
            totals = self._measure(lam, self._tolerance, recipe)[1]
            shares = self._ensemble.shares
            if shares is None:
                shares = least_coefficients(totals.estimate())
            recipe = replace(recipe, ensemble=self._ensemble.with_shares(shares))
        self._recipe = recipe

        point = point._replace(**totals.reported(shares))
        warnings = negative_risk(point, point.sigma)
        if first[0].warning:
            warnings.append(first[0].warning)
        if not point.converged:
            warnings.append(unconverged(point.iterations))
        exact_values = totals.weights @ [window.exact_values for window in windows]
        fit = Fit(
            x=np.zeros(0),
            lam=lam,
            blend=None if recipe.ensemble is None else recipe.ensemble.coefficients,
            iterations=point.iterations,
            converged=point.converged,
            observations=round(totals.total.observations + exact_values),
            saturated=round(float(totals.total.saturated)),
        )
        return fit.scored(point, first[0].criterion, warnings)

    def freeze(self, fit: Fit) -> Recipe:
        return self._recipe


def _point(lam: Array, windows: list[_Measured], totals: Totals) -> RiskEstimate:
    return totals.estimate()._replace(
        lam=lam,
        iterations=max(window.iterations for window in windows),
        converged=all(window.converged for window in windows),
    )


@dataclass(frozen=True)
class _Measurer:
    """What a worker does with a window."""

    problem_of: Callable[[Array, int], Problem]
    risk: str
    skips_holes: bool

    def __call__(
        self, y: Array, number: int, lam: Array, tolerance: float, blend: BlendRecipe | None
    ) -> _Measured:
        """The risk at `lam`; with a `blend`, as a function of its coefficients."""
        if is_blank(y) or (self.skips_holes and has_hole(y)):
            return _Measured(exact_values=0 if np.isnan(y).any() else y.size)
        problem = self.problem_of(y, number)
        step = difference_step(problem.covariance.observations)
        stein = Stein(self.risk, "fdmc", problem.assumed_sigma, 1, problem.seed, step)
        criterion, units = Splitting(problem, stein).build(stein, searching=True)
        assert isinstance(criterion, Sure)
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
        variance = units.scale**2
        # Where the data are exactly flat they have none of the noise that SURE subtracts.
        flat = flat_share(problem.y, problem.seen)
        sums = Sums(
            risk=(found.risk + flat * trace) * variance,
            variance=(found.risk_error * variance) ** 2,
            dof=dof,
            gradient=found.gradient * variance / tangent_units,
            gradient_variance=(found.gradient_error * variance / tangent_units) ** 2,
            curvature=found.curvature * variance / np.outer(tangent_units, tangent_units),
            trace=(1 - flat) * trace * variance,
            observations=problem.covariance.observations,
            saturated=problem.saturated,
        )
        return _Measured(
            sums,
            iterations=point.iterations,
            converged=point.converged,
            criterion=weighting.name,
            warning=weighting.warning,
            traits=traits_of(problem, criterion.cost, units, point.estimate),
        )
