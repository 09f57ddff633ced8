"""The plain lasso of a GLM with a sparse design: Newton steps, each by coordinate descent."""

import numpy as np

from suretune.solvers.glm.base import GlmSolver, Minimiser
from suretune.solvers.glm.sample import Sample
from suretune.solvers.sparse_design import SparseDesign
from suretune.util.arrays import Array

# In units of deviance: a Newton step's gain that ends a rough fit, and a final one. A coordinate's
# gain that ends a descent is the last share of that.
ROUGH = 0.3
FINE = 1e-7
SHARE = 3e-3
MOST_STEPS = 60
# The curvature is kept above this share of the size, or a sure prediction would allow a wild step.
LEAST_CURVATURE = 1e-5


class SparseCoordinates(GlmSolver):
    scores_roughly = True

    def __init__(self, design: SparseDesign) -> None:
        self.design = design

    def _origin(self, sample: Sample) -> tuple[Array, Array]:
        level = sample.level if self.design.intercept else 0.0
        return np.zeros(self.design.features), np.full(len(sample.size), level)

    def starting_parameters(self, sample: Sample) -> Array:
        slope = sample.loss(self._origin(sample)[1])[1]
        return np.array([np.abs(self.design.transposed @ slope).max() / 2 or 1.0])

    def has_minimiser(self, sample: Sample, lam: Array) -> bool:
        """Without a penalty, so many features nearly always separate the outcomes."""
        own = sample.own[sample.seen]
        is_one_sided = bool((own == np.inf).all() or (own == -np.inf).all())
        return bool(lam.all()) and not (is_one_sided and self.design.intercept)

    def leaves_a_feature(self, fit: Minimiser) -> bool:
        return self.design.leaves_a_feature(fit.sample.loss(fit.eta)[1], fit.x)

    def fit(
        self, sample: Sample, lam: Array, start: Minimiser | None = None, rough: bool = False
    ) -> Minimiser:
        if start is None and lam[0] < self.starting_parameters(sample)[0] / 2:
            start = self.fit(sample, 2 * lam, None, True)
        x, eta = self._origin(sample) if start is None else (start.x, start.eta)
        settled = ROUGH if rough else FINE

        def objective(x: Array, eta: Array) -> float:
            return float(sample.loss(eta)[0].sum() + lam[0] * np.abs(x).sum())

        value = objective(x, eta)
        for steps in range(1, MOST_STEPS + 1):  # noqa: B007
            _, slope, weights = sample.loss(eta)
            weights = np.maximum(weights, LEAST_CURVATURE * sample.size)
            target = -slope / np.where(sample.seen, weights, 1)
            residual = target.copy()
            moved = x.copy()
            self.design.descend(weights, residual, moved, lam[0], SHARE * settled)
            step = moved - x, target - residual
            for share in 0.5 ** np.arange(30):
                after = objective(x + share * step[0], eta + share * step[1])
                if after <= value:
                    break
            x = moved if share == 1 else x + share * step[0]
            eta = eta + share * step[1]
            gain = value - after
            value = after
            if gain < settled:
                break
        return Minimiser(sample, lam, x, eta, int(np.count_nonzero(x)), None, steps, gain < settled)
