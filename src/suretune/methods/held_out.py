"""Choosing λ by held-out blocks of observations, which error in the operator cannot fool."""

from dataclasses import dataclass, replace

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.methods.splitting import Splitting
from suretune.problem.units import normalised
from suretune.risk.blocks import HeldOutError
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.search.parsimonious import Parsimonious
from suretune.search.start import starting_parameters
from suretune.solvers.base import Stopping
from suretune.solvers.choice import suited_to
from suretune.util.arrays import Array, rms

# The tolerance is a fraction of the held-out error.
FOLD_STOPPING = Stopping(tolerance=0.15, max_iterations=400)
# The search starts as for noise of this share of the data. Too large a λ is quick to solve.
FIRST_NOISE = 0.02
# Blocks that are missed by more than this share of their size are unpredictable, or very noisy.
# They say little of λ then, and the operator's error is too small to matter.
PREDICTABLE = 0.16
# If the first trial misses by so many times that, no search would make up for it.
HOPELESS = 1.5
# The data contradict a σ if they show so many times as much.
CONTRADICTED = 1.35


@dataclass(frozen=True)
class HeldOutBlocks(Method):
    """`method` is tuned by its own risk instead, where the blocks say little or confirm its σ."""

    method: Splitting
    folds: list[Array]

    def fit(self, lam: Array) -> Fit:
        return self.method.fit(lam)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        problem = self.method.problem
        stein = self.method.stein
        cost, units = normalised(problem, None, np.float32)
        solver = problem.solver or suited_to(cost)
        criterion = HeldOutError(cost, self.folds, solver, solver.stopping(FOLD_STOPPING))
        first = starting_parameters(cost, FIRST_NOISE * rms(cost.y), cost.y.size)
        allowed = PREDICTABLE * rms(cost.y[:, np.any(self.folds, 0)])
        if not criterion(first).sigma < HOPELESS * allowed:
            return self.method.tune(search, start, monitor)
        # The user's callback sees these trials only if they count.
        aside = Monitor(cancelled=monitor.cancelled, convert=units.of_risk)
        best, status = Parsimonious().minimise(criterion, first, aside)
        if not best.sigma < allowed:
            return self.method.tune(search, start, monitor)

        chosen = units.of_risk(best)
        fit = self._scored_by_gcv(chosen.lam, max(chosen.sigma, problem.noise_floor))
        if not stein.is_gcv:
            if not (fit.sigma or 0) > CONTRADICTED * stein.sigma:
                return self.method.tune(search, start, monitor)
            warning = (
                f"the fit misses y by {fit.sigma:.3g}, where sigma is {stein.sigma:.3g}; the "
                "operator's own error was counted as noise, and λ was chosen on held-out data"
            )
            fit = replace(fit, warnings=(warning, *fit.warnings))
        for trial in aside.history:
            monitor.announce(trial)
        return replace(fit, iterations=0).ending(status)

    def _scored_by_gcv(self, lam: Array, sigma: float) -> Fit:
        stein = self.method.stein._replace(risk="prediction", method="gcv", sigma=sigma, probes=1)
        criterion, units = self.method.build(stein, searching=True)
        return self.method.conclude(stein, criterion, criterion(lam / units.lam), units)
