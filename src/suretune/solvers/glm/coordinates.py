"""The plain lasso of a GLM, whose trial fits need only coordinate descent.

Friedman, Hastie and Tibshirani, J. Statistical Software 33 (2010), 1–22.
"""

import numpy as np

from suretune.kernels.lasso import descend_weighted
from suretune.solvers.cost import Cost
from suretune.solvers.glm.base import Minimiser
from suretune.solvers.glm.dense import Dense
from suretune.solvers.glm.newton import Step
from suretune.solvers.glm.sample import Sample
from suretune.solvers.working_set import stands_out
from suretune.util.arrays import Array, inner, rms

# In units of deviance: a coordinate's gain that ends a descent, and a Newton step's that ends a
# fit. A design of fewer entries than the last can afford smaller ones.
LEAST, SETTLED, MOST_STEPS, CHEAP = 1e-3, 0.3, 12, 10_000


class Coordinates(Dense):
    """Rough fits descend, and any other is `Dense`'s."""

    scores_roughly = True

    def __init__(self, cost: Cost, intercept: bool) -> None:
        super().__init__(cost, intercept)
        self._columns = np.r_[self.design.T, np.ones((int(intercept), len(self.design)))].copy("C")
        self._norms = np.linalg.norm(self.design, axis=0)

    def fit(
        self, sample: Sample, lam: Array, start: Minimiser | None = None, rough: bool = False
    ) -> Minimiser:
        if not rough:
            return super().fit(sample, lam, start or self._descended(sample, lam, None))
        return self._descended(sample, lam, start) or super().fit(sample, lam, None, rough)

    def leaves_a_feature(self, fit: Minimiser) -> bool:
        slope = fit.sample.loss(fit.eta)[1]
        return stands_out(slope @ self.design, self._norms * rms(slope), fit.x[: len(self._norms)])

    def _descended(self, sample: Sample, lam: Array, start: Minimiser | None) -> Minimiser | None:
        """None if a step overshot."""
        here = start.state if start else self.origin(sample)
        x, eta, count = here.x.copy(), here.eta, self.design.shape[1]
        bounds, value = np.where(np.arange(len(x)) < count, lam[0], 0.0), np.inf
        share = min(self.design.size / CHEAP, 1) ** 1.5
        for steps in range(MOST_STEPS):
            loss, slope, weights = sample.loss(eta)
            before, value = value, loss.sum() + bounds @ np.abs(x)
            if not value < before + SETTLED:
                return None
            descend_weighted(self._columns, weights, -slope, x, bounds, share * LEAST)
            (active,) = x.nonzero()
            move, eta = eta, x[active] @ self._columns[active]
            if inner(weights * (eta - move), eta - move) < share * SETTLED:
                step = Step(x, eta, np.abs(x[:count]).sum(keepdims=True))
                return Minimiser(sample, lam, x, eta, len(active), step, steps + 1, True)
        return None
