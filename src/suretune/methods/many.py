"""A penalty with many parameters: one for each term first, and then apart."""

from dataclasses import dataclass, replace

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.methods.splitting import Splitting
from suretune.risk.estimate import RiskEstimate
from suretune.risk.sure import Sure
from suretune.search.base import Search, Status
from suretune.search.many import AuditedDescent
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array

# The audit perturbs only the choice of λ, which needs a long step to show, in σ.
AUDIT_PROBES, AUDIT_STEP = 4, 0.15


@dataclass(frozen=True)
class ManyParameters(Method):
    """`tied` is the method for one parameter in each term, which `search` and `start` are for."""

    apart: Splitting
    tied: Method

    def fit(self, lam: Array) -> Fit:
        return self.apart.fit(lam)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        problem, stein = self.apart.problem, self.apart.stein
        counts = problem.as_given.counts

        def expanded(point: RiskEstimate) -> RiskEstimate:
            return point._replace(lam=np.repeat(point.lam, counts), gradient=np.zeros(0))

        common = self.tied.tune(search, start, monitor.through(expanded))
        if stein.is_gcv and common.sigma:
            stein = stein._replace(method="fdmc", sigma=max(common.sigma, problem.noise_floor))
        sure, units = self.apart.build(stein, searching=True)
        assert isinstance(sure, Sure)
        formula, kind = sure.formula, type(sure)
        parts = (sure.cost, formula.sigma, formula.weighting)
        other = stein._replace(method="fdmc", seed=stein.seed + 1)
        fresh = kind(other.formula(*parts), sure.solver, sure.stopping)
        fresh.has_gradient = False
        few = min(stein.probes, AUDIT_PROBES)
        audit = other._replace(probes=few, seed=stein.seed + 2, step=AUDIT_STEP).formula(*parts)

        def rebuild(y: Array) -> Sure:
            return kind(replace(formula, cost=replace(sure.cost, y=y)), sure.solver, sure.stopping)

        descent, first = AuditedDescent(fresh, audit, rebuild), np.repeat(common.lam, counts)
        best, status = descent.minimise(sure, first / units.lam, monitor.through(units.of_risk))
        fit = self.apart.conclude(stein, sure, best, units)
        if status is Status.FLAT:
            return replace(common, lam=fit.lam, gradient=fit.gradient)
        fit = fit.ending(status)
        warnings, converged = (*common.warnings, *fit.warnings), fit.converged and common.converged
        return replace(fit, iterations=0, converged=converged, warnings=warnings)
