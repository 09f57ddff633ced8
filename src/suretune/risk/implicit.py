"""The gradient in many weights, for the price of one.

The least objective V has ∂V/∂y = y − Φx and ∂V/∂λₖ = Rₖ(x). Its mixed derivatives agree, so

    ⟨v, ∂Φx/∂λₖ⟩ = −(the derivative of Rₖ(x) as y moves along v).

With v the risk's derivative in Φx, one lane in y gives the gradient in every weight, and nothing
is kept of earlier iterations. It is the minimiser's gradient, which an iterate's approaches.
"""

from dataclasses import replace

import numpy as np

from suretune import jet
from suretune.arrays import Array, inner, rms
from suretune.jet import Jet
from suretune.risk.formula import CrossValidation
from suretune.risk.sure import Assessment, ByDifferences
from suretune.solvers.base import Run, iterate
from suretune.threads import parallel_map, serial_blas


class Implicit(ByDifferences):
    """Its own runs have no derivative lanes. A second set, from a cold start, has the one in y."""

    has_lanes = False

    def __call__(self, lam: Array) -> Assessment:
        lam = np.maximum(lam, 1e-9 * (lam.max() or 1))  # a dual over its weight is the slope
        point = super().__call__(lam)
        if not (self.has_gradient and np.isfinite(point.risk)):
            return point
        return replace(point, gradient=self._gradient(point))

    def _begin(self, weights: int) -> list[Run]:
        return super()._begin(0)

    def _weights(self, lam: Array) -> Jet:
        return jet.constant(lam, 1)

    def _gradient(self, point: Assessment) -> Array:
        formula, problem, weigh = self.formula, self.problem, self.formula.weighting.operator
        residual = weigh.apply(problem.operator.apply(point.estimate) - problem.y)
        pushes = [
            2 * point.sigma**2 * formula.probes.weight / epsilon * vector.astype(residual.dtype)
            for vector, epsilon in zip(formula.probes.vectors, formula.epsilons, strict=True)
        ]
        seeds = [weigh.adjoint(v) for v in (2 * residual - sum(pushes), *pushes)]
        size = rms(seeds[0]) or 1.0
        data = zip([problem.y, *formula.nudged()], seeds, strict=True)
        runs = [self.solver.begin(problem, np.array([y, v / size]), 1) for y, v in data]
        lam = point.lam.astype(problem.y.dtype)
        count = self.stopping._replace(iterations=self.stopping.iterations or self.cold_count)
        with serial_blas:
            iterate(runs, jet.constant(lam, 2), count, list)
            slopes = parallel_map(lambda run: self._slopes(run, point.lam), runs)
        inflation = (
            point.risk / inner(residual, residual) if type(formula) is CrossValidation else 1
        )
        return -inflation * size * np.sum(slopes, 0)

    def _slopes(self, run: Run, lam: Array) -> Array:
        """Of each Rₖ(x) along the run's lane. A dual is λ times a gradient of R."""
        problem, shape = self.problem, self.problem.operator.input_shape
        x, slopes = run.estimate(), []
        for term, dual, own in zip(
            problem.terms, run.subgradients(), problem.split(lam), strict=False
        ):
            slopes.append(term.penalty.gathered(dual * term.analysis.apply(x[1]), own, shape))
        return np.concatenate(slopes)
