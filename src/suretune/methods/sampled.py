"""Any method, tuned on a sample and then frozen: for tiles, or to be applied once in memory."""

import math
from dataclasses import dataclass, replace

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.problem import Problem
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.util import progress
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Sampled(Method):
    """A fit has the risk of the whole array, the recipe, and the x of `problem`. For an array in
    tiles, that is its busiest window."""

    problem: Problem
    method: Method
    applying: float = 0.05  # the share of the time that x takes

    def fit(self, lam: Array) -> Fit:
        with progress.part(1 - self.applying):
            fit = self.method.fit(lam)
        return self._frozen(fit)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        with progress.part(1 - self.applying):
            fit = self.method.tune(search, start, monitor)
        return self._frozen(fit)

    def _frozen(self, fit: Fit) -> Fit:
        recipe = self.method.freeze(fit)
        if fit.observations is None:  # it has seen the busiest window alone
            return replace(self._scaled_by_flux(fit), recipe=recipe)
        with progress.part(self.applying, "restoring"):
            return replace(fit, x=recipe.apply(self.problem).x, recipe=recipe)

    def _scaled_by_flux(self, fit: Fit) -> Fit:
        problem = self.problem
        assert problem.large is not None
        assert problem.background is not None
        sample = problem.large.sample
        background = problem.background.levels.mean()
        typical = np.mean([np.nanmean(piece) - background for piece in sample.pieces])
        share = min(max(typical / (problem.observed.mean() - background), 0.01), 1)
        observations = math.prod(sample.source.array.shape)
        return replace(fit.scaled(share * observations / problem.y.size), observations=observations)


class Copy(Method):
    """For an array whose sample shows no noise. It has no recipe, and so stays as it is."""

    def fit(self, lam: Array) -> Fit:
        warning = "the sample of y shows no noise, so y is returned unchanged"
        return Fit(x=np.zeros((1, 1)), lam=lam, warnings=(warning,))
