"""The gradient in many parameters, for the price of one.

The least objective V has ∂V/∂y = y − Φx and ∂V/∂λₖ = Rₖ(x). Its mixed derivatives agree, so

    ⟨v, ∂Φx/∂λₖ⟩ = −(the derivative of Rₖ(x) as y moves along v).

With v the risk's derivative in Φx, one tangent in y gives the gradient in all of λ, and nothing
is kept of earlier iterations. It is the minimiser's gradient, which an iterate's approaches.
"""

import numpy as np

from suretune import jet
from suretune.jet import Jet
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Gcv
from suretune.risk.sure import ByDifferences
from suretune.solvers.base import Run, iterate
from suretune.util.arrays import Array, inner, rms
from suretune.util.threads import parallel_map, serial_blas


class Implicit(ByDifferences):
    """Its own runs have no tangents. A second set, from a cold start, has the one in y."""

    has_tangents = False

    def __call__(self, lam: Array) -> RiskEstimate:
        lam = np.maximum(lam, 1e-9 * (lam.max() or 1))  # a dual over its parameter is the slope
        point = super().__call__(lam)
        if not (self.has_gradient and np.isfinite(point.risk)):
            return point
        return point._replace(gradient=self._gradient(point))

    def _begin(self, count: int) -> list[Run]:
        return super()._begin(0)

    def _jet_of(self, lam: Array) -> Jet:
        return jet.constant(lam, 1)

    def _gradient(self, point: RiskEstimate) -> Array:
        formula, cost, weigh = self.formula, self.cost, self.formula.weighting.operator
        residual = weigh.apply(cost.operator.apply(point.estimate) - cost.y)
        pushes = [
            2 * point.sigma**2 * formula.probes.weight / epsilon * vector.astype(residual.dtype)
            for vector, epsilon in zip(formula.probes.vectors, formula.epsilons, strict=True)
        ]
        seeds = [weigh.adjoint(v) for v in (2 * residual - sum(pushes), *pushes)]
        size = rms(seeds[0]) or 1.0
        data = zip([cost.y, *formula.perturbed()], seeds, strict=True)
        runs = [self.solver.begin(cost, np.array([y, v / size]), 1) for y, v in data]
        lam = point.lam.astype(cost.y.dtype)
        count = self.stopping._replace(iterations=self.stopping.iterations or self.cold_count)
        with serial_blas:
            iterate(runs, jet.constant(lam, 2), count, list)
            slopes = parallel_map(lambda run: self._slopes(run, point.lam), runs)
        inflation = point.risk / inner(residual, residual) if type(formula) is Gcv else 1
        return -inflation * size * np.sum(slopes, 0)

    def _slopes(self, run: Run, lam: Array) -> Array:
        """Of each Rₖ(x) along the run's tangent. A dual is λ times a gradient of R."""
        cost, shape = self.cost, self.cost.operator.input_shape
        x, slopes = run.estimate(), []
        for term, dual, own in zip(cost.terms, run.subgradients(), cost.split(lam), strict=False):
            slopes.append(term.penalty.gathered(dual * term.analysis.apply(x[1]), own, shape))
        return np.concatenate(slopes)
