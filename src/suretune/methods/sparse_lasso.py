"""The lasso of a regression whose design is sparse, with its active features as the dof."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from suretune.methods.base import Fit, Method, unconverged
from suretune.noise import Gaussian
from suretune.problem import Problem
from suretune.risk.criteria import gcv, sure
from suretune.risk.estimate import RiskEstimate
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.solvers.sparse_design import MOST_SWEEPS, SparseDesign
from suretune.util.arrays import Array

# A descent ends when no step gains this share of the mean squared residual: in a trial, or at last.
ROUGH = 1e-4
FINE = 1e-10


class SparseLasso(Method):
    """Each λ starts from the last, down from that at which nothing is active."""

    def __init__(
        self, problem: Problem, weights: Array | None, intercept: bool, sigma: Any
    ) -> None:
        self.design = SparseDesign(problem.operator.sparse, intercept)
        self.y = problem.y.ravel().astype(np.float64)
        self.weights = np.ones(len(self.y)) if weights is None else weights
        self.sigma = None if sigma is None else float(sigma)
        self.count = len(self.y) - intercept
        self.x = np.zeros(self.design.features)
        self.residual = self.y - self.design.level(self.weights, self.y)
        self.top = float(np.abs(self.design.pull(self.weights, self.y)).max()) or 1.0
        self._least_squares = 1e-12 * self._squares()
        self._solved: dict[float, tuple[Array, Array]] = {}

    def _squares(self) -> float:
        return float(self.weights @ self.residual**2)

    def risk_at(self, squares: float, dof: float) -> float:
        if self.sigma is not None:
            return float(sure(squares, dof, self.sigma**2, self.count))
        return float(gcv(squares, max(self.count - dof, 1e-3 * self.count), self.count))

    def risk(self, lam: Array, tolerance: float = ROUGH) -> RiskEstimate:
        least = tolerance * (self._squares() + self._least_squares) / self.count
        _, settled = self.design.descend(self.weights, self.residual, self.x, lam[0], least)
        active = np.flatnonzero(self.x)
        self._solved[lam[0]] = active, self.x[active]
        squares = self._squares()
        return RiskEstimate(
            risk=self.risk_at(squares, len(active)),
            dof=len(active),
            squares=squares,
            leaves_a_feature=self.design.leaves_a_feature(self.weights * self.residual, self.x),
            lam=lam,
            iterations=1,
            converged=settled,
        )

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        best, status = search.minimise(self.risk, np.array([self.top]), monitor)
        self.x[:] = 0
        np.put(self.x, *self._solved[best.lam[0]])
        self.residual = self.y - self.design.matrix @ self.x
        self.residual -= self.design.level(self.weights, self.residual)
        point = self.risk(best.lam, FINE)
        unspent = max(self.count - point.dof, 1)
        sigma = self.sigma or math.sqrt(point.squares / unspent)
        risk_error = sigma**2 * math.sqrt(2 * self.count)
        criterion = "gcv" if self.sigma is None else "prediction"
        point = point._replace(sigma=sigma, risk_error=risk_error)
        fit = self._fit(point).scored(point, criterion, [])
        noise = Gaussian(sigma, estimated=self.sigma is None)
        return replace(fit, noise=noise, gradient=best.gradient).ending(status)

    def fit(self, lam: Array) -> Fit:
        for larger in self.top * 0.5 ** np.arange(1, 30):
            if larger > lam[0]:
                self.risk(np.array([larger]))
        return self._fit(self.risk(lam, FINE))

    def _fit(self, point: RiskEstimate) -> Fit:
        link = self.y - self.residual
        return Fit(
            x=self.x[np.newaxis].copy(),
            lam=point.lam,
            link=link,
            predicted=link[np.newaxis],
            dof=point.dof,
            converged=point.converged,
            warnings=() if point.converged else (unconverged(MOST_SWEEPS),),
        )
