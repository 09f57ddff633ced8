"""Any penalty at any size, by splitting."""

from functools import cached_property

import numpy as np

from suretune.solvers.base import Solver, Stopping
from suretune.solvers.cost import Cost
from suretune.solvers.glm.admm import Mark, Run
from suretune.solvers.glm.base import Curvature, Minimiser
from suretune.solvers.glm.general import General
from suretune.solvers.glm.metric import metric_for
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, rms
from suretune.util.threads import parallel_map, serial_blas

# The distance left to the minimiser, in units of the noise, when a fit is only to be scored.
ROUGH = 1e-2
# The same for a probe, relative to its response.
PROBING = 0.02


class Splitting(General):
    """`solver` says when to stop. `probes`, of ±1, measure the traces."""

    is_exact = False
    spacing = 2.5

    def __init__(self, cost: Cost, intercept: bool, solver: Solver | None, probes: Array) -> None:
        super().__init__(cost, intercept)
        # Many observations leave more noise in the estimate than this, and cost more to refine.
        tolerance = min(max(5e-9 * cost.y.size, 1e-6), 1e-3)
        defaults = Stopping(tolerance, max_iterations=20_000)
        self.stopping, self.probes = solver.stopping(defaults) if solver else defaults, probes
        self.fused = solver is None or solver.fused
        self.metric = metric_for([cost.operator, *(term.analysis for term in cost.terms)])

    def fit(
        self, sample: Sample, lam: Array, start: Minimiser | None = None, rough: bool = False
    ) -> Minimiser:
        if start is None or self.stopping.iterations:
            run = Run(self.cost, sample, self.metric, self.constant(sample.level), self.fused)
        else:
            run = start.state.resumed()

        def change(old: Mark, new: Mark) -> float:
            moved = rms((new.eta - old.eta) * np.sqrt(sample.information(run.eta)))
            if rough or self.cost.operator.is_identity:
                return moved
            return max(moved, rms(new.x - old.x) / (rms(new.x) + self._negligible))

        loose = self.stopping._replace(tolerance=max(ROUGH, self.stopping.tolerance))
        with serial_blas:
            stop = run.settle(lam, loose if rough else self.stopping, change)
        x = run.estimate(lam)
        return Minimiser(sample, lam, x, run.link(x), None, run, *stop)

    @cached_property
    def _negligible(self) -> float:
        """An x too small to matter to η."""
        return 1e-2 / np.sqrt(self.cost.operator.squared_norm)

    def curvature(self, fit: Minimiser) -> Curvature:
        return _ByTangents(fit, self.stopping, self.probes)


class _ByTangents(Curvature):
    """H·vector is the derivative of the iteration's fixed point."""

    def __init__(self, fit: Minimiser, stopping: Stopping, probes: Array) -> None:
        self.fit, self.stopping, self.probes = fit, stopping, probes
        # Probes as large as the noise make the estimate's variance least.
        self.noise = np.sqrt(fit.sample.information(fit.eta))

    def apply(self, vector: Array, tolerance: float = 0.0) -> Array:
        def change(old: Mark, new: Mark) -> float:
            return rms((new.eta - old.eta) * self.noise) / (rms(new.eta * self.noise) + floor)

        floor = 1e-3 * rms(vector) / (rms(self.noise) + 1e-300) + 1e-300
        run = self.fit.state.linearised(self.fit.lam, vector)
        stopping = self.stopping._replace(tolerance=max(tolerance, 10 * self.stopping.tolerance))
        with serial_blas:
            self.converged &= run.settle(self.fit.lam, stopping, change).converged
        return run.link(run.x)

    @cached_property
    def _diagonal(self) -> Array:
        responses = parallel_map(lambda p: p * self.apply(p * self.noise, PROBING), [*self.probes])
        return np.mean(responses, 0) / np.where(self.noise > 0, self.noise, np.inf)

    def diagonal(self) -> Array:
        return self._diagonal
