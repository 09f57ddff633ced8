"""A penalised fit or a blend, whose risk is summed over a sample of an array's windows."""

from dataclasses import replace
from functools import partial

import numpy as np

from suretune.denoisers.base import Ensemble
from suretune.denoisers.image import Image
from suretune.methods.base import Fit, Method, negative_risk, unconverged
from suretune.methods.blend import BlendRecipe
from suretune.methods.fitted_image import Traits
from suretune.methods.recipe import Recipe
from suretune.methods.splitting import TUNING, rough_parameters
from suretune.methods.window_risk import Measured, Measurer
from suretune.problem import Problem
from suretune.risk.blend import least_coefficients, worthwhile_coefficients
from suretune.risk.estimate import RiskEstimate
from suretune.risk.stein import Stein
from suretune.risk.windows import Totals
from suretune.search.base import Search, Status
from suretune.search.monitor import Monitor
from suretune.tiled.sample import Sample, by_importance
from suretune.util import progress
from suretune.util.arrays import Array

# Tighter than a search's, because what is left of the solver's error shows as seams.
TOLERANCE, BLUR_TOLERANCE = 0.05, 0.1
# The fraction of the risk, about 0.01 dB, that an unlucky sample may be expected to cost.
STABLE = 0.0023
# The blend of a large array is chosen on so many of its windows.
BLENDED = 8
# The usual shares of the time, before the members run.
SEARCHING = 0.25
SETTLING = 0.15


class OverWindows(Method):
    """A fit has no x, which its recipe gives: tile by tile, or for all of an array in memory."""

    def __init__(
        self, problem: Problem, sample: Sample, stein: Stein, ensemble: Ensemble[Image] | None
    ) -> None:
        self._sample = sample
        self._in_memory = problem.large is None
        self._size = sample.size
        self._ensemble = ensemble
        self._tolerance = TOLERANCE if problem.blur is None else BLUR_TOLERANCE
        if self._in_memory:
            self._tolerance = TUNING.tolerance
        self._measurer = Measurer.of(problem, sample, stein)
        self._losses: dict[bytes, float] = {}

    def _measure(
        self, sample: Sample, lam: Array, tolerance: float, blend: BlendRecipe | None = None
    ) -> tuple[list[Measured], Totals]:
        work = partial(self._measurer, lam=lam, tolerance=tolerance, blend=blend)
        windows = list(sample.source.each(work, sample.windows))
        return windows, Totals(sample, [window.sums for window in windows])

    @property
    def _read(self) -> Sample:
        return replace(self._sample, windows=self._sample.windows[: self._size])

    def risk(self, lam: Array) -> RiskEstimate:
        with progress.part(0):  # the monitor counts the trials
            windows, totals = self._measure(self._read, lam, TUNING.tolerance)
        self._losses[lam.tobytes()] = totals.expected_loss(lam)
        return _point(lam, windows, totals)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        """The sample grows until more windows would not change the choice."""
        with progress.part(0.05):
            problems = self._measurer.examples(self._sample)
        # A guess goes as one over the roughness, so this is the guess for all the pieces together.
        guesses = [rough_parameters(each, each.assumed_sigma, np.float32) for each in problems]
        lam = 1 / np.mean(np.reciprocal(guesses), 0)
        most = len(self._sample.windows)
        while True:
            with progress.part(SEARCHING):
                best, status = search.minimise(self.risk, lam, monitor)
            lam = best.lam
            loss = self._losses[lam.tobytes()]
            is_stable = self._sample.is_stratified or loss <= STABLE * abs(best.risk)
            if is_stable or self._size >= most or status is Status.CANCELLED:
                break
            self._size = min(2 * self._size, most)
        fit = self.fit(lam).ending(status)
        uncertain = (
            f"the array varies so much that {self._size} windows of it leave the best "
            "regularisation parameter uncertain; restore its unlike parts apart"
        )
        return fit if is_stable else replace(fit, warnings=(uncertain, *fit.warnings))

    def fit(self, lam: Array) -> Fit:
        with progress.part(SETTLING):
            windows, totals = self._measure(self._read, lam, self._tolerance)
        whole = totals
        point = _point(lam, windows, totals)
        # The recipe rests on the first windows alone, so that a saved λ gives it again.
        first = [window for window in windows[: self._sample.size] if window.sums]
        recipe = BlendRecipe(lam, self._ensemble, self._iterations(first))
        shares = None
        if self._ensemble is not None:
            recipe = replace(recipe, traits=self._traits(windows))
            with progress.part(1, "choosing the blend"):
                totals, shares = self._blended(recipe, windows)
            recipe = replace(recipe, ensemble=self._ensemble.with_shares(shares))
        if self._in_memory:
            recipe = replace(recipe, traits=None, is_for_the_whole=True)
        self._recipe = recipe

        point = self._measurer.for_the_whole(point._replace(**totals.reported(shares)), whole)
        warnings = negative_risk(point, point.sigma)
        if first[0].warning:
            warnings.append(first[0].warning)
        if not point.converged:
            warnings.append(unconverged(point.iterations))
        exact_values = whole.weights @ [window.exact_values for window in windows]
        fit = Fit(
            x=np.zeros(0),
            lam=lam,
            blend=None if recipe.ensemble is None else recipe.ensemble.coefficients,
            iterations=point.iterations,
            converged=point.converged,
            observations=round(whole.total.observations + exact_values),
            saturated=round(float(whole.total.saturated)),
        )
        return fit.scored(point, first[0].criterion, warnings)

    def _iterations(self, windows: list[Measured]) -> int:
        """The slowest windows are all but flat, and what is left of their error is too small to
        see. In memory there are no seams to fear either."""
        counts = [window.cold_count for window in windows]
        return int(np.quantile(counts, 0.5 if self._in_memory else 0.8, method="higher"))

    def _traits(self, measured: list[Measured]) -> Traits:
        sample = self._sample
        pairs = zip(sample.windows[: sample.size], measured, strict=False)
        known = [(window.share, each.traits) for window, each in pairs if each.traits]
        weights = [share if sample.is_stratified else 1 for share, _ in known]
        colours = np.average([traits.colours for _, traits in known], 0, weights)
        roughness = np.average([traits.roughness for _, traits in known], 0, weights)
        return Traits(colours, float(roughness))

    def _blended(self, recipe: BlendRecipe, measured: list[Measured]) -> tuple[Totals, Array]:
        """The members are slow, so they see only some of the windows: those that span the range of
        the penalised fit's dof, which the error follows."""
        ensemble = recipe.ensemble
        assert ensemble is not None
        sample = self._read
        if len(measured) > 2 * BLENDED and not sample.is_stratified:
            dof = np.array([each.sums.dof[0] if each.sums else 0 for each in measured])
            chosen = by_importance(sample.windows, np.maximum(dof, 0), BLENDED)
            sample = replace(sample, windows=chosen, is_stratified=True)
        totals = self._measure(sample, recipe.lam, self._tolerance, recipe)[1]
        if ensemble.shares is not None:
            return totals, ensemble.shares
        if len(sample.windows) == sample.population:
            return totals, least_coefficients(totals.estimate())
        names = np.array(ensemble.names)
        shares = worthwhile_coefficients(
            totals.estimate(), lambda used: ensemble.cost_of(names[used])
        )
        return totals, shares

    def freeze(self, fit: Fit) -> Recipe:
        return self._recipe


def _point(lam: Array, windows: list[Measured], totals: Totals) -> RiskEstimate:
    return totals.estimate()._replace(
        lam=lam,
        iterations=max(window.iterations for window in windows),
        converged=all(window.converged for window in windows),
    )
