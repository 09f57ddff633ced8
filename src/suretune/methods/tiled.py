"""Any method for a large array: it is tuned on the sample, and frozen for the tiles."""

import math
from dataclasses import dataclass, replace

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.problem import Problem
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Tiled(Method):
    """A fit has the risk of the whole array, the x of its busiest window, and the recipe."""

    problem: Problem
    method: Method

    def fit(self, lam: Array) -> Fit:
        return self._frozen(self.method.fit(lam))

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        return self._frozen(self.method.tune(search, start, monitor))

    def _frozen(self, fit: Fit) -> Fit:
        recipe = self.method.freeze(fit)
        if fit.observations is None:  # it has seen the busiest window alone
            return replace(self._scaled_by_flux(fit), recipe=recipe)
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
