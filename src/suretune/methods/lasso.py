"""Tuning a lasso with a dense design, whose degrees of freedom are its active features."""

import numpy as np

from suretune.methods.base import Fit
from suretune.methods.exact import ExactRisk, exact_warnings
from suretune.problem import Problem
from suretune.risk.estimate import RiskEstimate
from suretune.risk.stein import Stein
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.solvers.working_set import Lasso, stands_out
from suretune.util.arrays import Array, rms
from suretune.util.threads import serial_blas

MOST_ROUNDS = 200


class DenseLasso(ExactRisk):
    """Each λ starts from the last, down from that at which nothing is active."""

    def __init__(self, problem: Problem, stein: Stein) -> None:
        super().__init__(problem, stein)
        assert self.cost.operator.dense is not None
        self._design = self.cost.operator.dense
        self._norms = np.linalg.norm(self._design, axis=0)
        self._active: dict[float, tuple[Array, Array]] = {}

    def risk_at(self, squares: float, dof: float) -> float:
        return self.stein.score(squares, dof, self.cost.y.size)

    def risk(self, lam: Array) -> RiskEstimate:
        lasso = self._lasso
        bounds = np.full(self._design.shape[1], lam[0])
        rounds = next((n for n in range(1, MOST_ROUNDS) if lasso.improve(bounds)), MOST_ROUNDS)
        squares = float(lasso.residual @ lasso.residual)
        active = lasso.x != 0
        self._active[lam[0]] = (lasso.members[active], lasso.x[active])
        dof = int(active.sum())
        risk = self.risk_at(squares, dof)
        x = np.zeros(len(bounds))
        x[lasso.members] = lasso.x
        point = RiskEstimate(risk=risk, dof=dof, squares=squares, lam=lam, iterations=rounds)
        is_left = stands_out(lasso.pull, self._norms * rms(lasso.residual), x)
        return point._replace(leaves_a_feature=is_left)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        with serial_blas:
            self._lasso = Lasso(self._design, self.cost.y)
            top = float(np.abs(self._lasso.pull).max()) or rms(self._design)
            best, status = search.minimise(self.risk, np.array([top]), monitor)
        x = np.zeros((1, *self.cost.operator.input_shape))
        solved = best.iterations < MOST_ROUNDS
        np.put(x, *self._active[best.lam[0]])
        fit = Fit(x=x, lam=best.lam, converged=solved, warnings=exact_warnings(True, solved))
        point = self.read(x, best.dof, lambda: x)._replace(gradient=best.gradient)
        return self.scored(fit, point).ending(status)
