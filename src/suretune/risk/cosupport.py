"""The dof of a generalized lasso that is too large to factor: Proposition 1 of Vaiter et al."""

import math

import numpy as np

from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.solvers import ADMM
from suretune.solvers.base import Stopping, iterate
from suretune.solvers.primal_dual import PrimalDualRun
from suretune.util.arrays import Array, inner, rms
from suretune.util.threads import cores

# The share of D's rows that may miss Lemma 1's conditions. Each moves the dof by at most one.
MISREAD = 1e-3


class ByCosupport:
    """Call it with λ. The solver runs until the cosupport that its dual shows is accepted."""

    has_gradient = False

    def __init__(self, formula: Formula, stopping: Stopping) -> None:
        self.formula, self.cost, self.stopping = formula, formula.cost, stopping
        self._ends = np.cumsum([math.prod(k.output_shape) for _, k in self.cost.terms])

    def __call__(self, lam: Array) -> RiskEstimate:
        cost, operator = self.cost, self.cost.operator
        run = ADMM(fused=False).begin(cost, cost.y[np.newaxis].astype(float), cores())
        assert isinstance(run, PrimalDualRun)
        bounds, done = np.repeat(lam, np.diff(self._ends, prepend=0)), 0
        while True:
            count = max(done, 200)
            done += iterate([run], lam[np.newaxis], Stopping(0, 0, count), list, done).iterations
            x, dual = run.x[0], np.concatenate([part.ravel() for part in run.duals])
            values = self._measure(x)
            # A small Dx may be a true one. What tells is whether the dual presses on its bound.
            moved = dual + values * bounds / (rms(values) or 1)
            cosupport, dual = np.abs(moved) < bounds, np.clip(moved, -bounds, bounds)
            # Equation 13, as a correction, so that a redundant dual stays near its bounds.
            gradient = operator.adjoint(cost.y - operator.apply(x)) - self._spread(dual)
            change, shift, solved = self._saddle(cosupport, gradient, -values[cosupport])
            values = self._measure(x + change)
            wrong = np.sum(np.abs(dual[cosupport] + shift) > bounds[cosupport] * (1 + 1e-3))
            wrong += np.sum((dual * values < -1e-6 * bounds * rms(values)) & ~cosupport)
            accepted = solved and wrong <= MISREAD * len(bounds)
            if accepted or 2 * done > self.stopping.max_iterations:
                break

        directions, zeros = self.formula.directions(), np.zeros(cosupport.sum())
        answers = [self._saddle(cosupport, operator.adjoint(d), zeros) for d in directions]
        responses = (response[np.newaxis] for response, _, _ in answers)
        found = self.formula.read(
            x[np.newaxis], self.formula.traces(responses, [1.0] * len(answers))
        )
        converged = bool(accepted and all(answer[2] for answer in answers))
        return found._replace(lam=lam, estimate=x, iterations=done, converged=converged)

    def _measure(self, x: Array) -> Array:
        return np.concatenate([k.apply(x).ravel() for _, k in self.cost.terms])

    def _spread(self, dual: Array) -> Array:
        parts = zip(self.cost.terms, np.split(dual, self._ends[:-1]), strict=True)
        return np.sum([k.adjoint(u.reshape(1, *k.output_shape)) for (_, k), u in parts], 0)

    def _saddle(self, cosupport: Array, top: Array, bottom: Array) -> tuple[Array, Array, bool]:
        """System 9. It is indefinite, and singular for a redundant D, so it takes MINRES."""
        from scipy.sparse.linalg import LinearOperator, minres

        operator, size = self.cost.operator, top.size
        balance = operator.squared_norm / math.sqrt(sum(k.squared_norm for _, k in self.cost.terms))

        def product(vector: Array) -> Array:
            x, dual = vector[:size].reshape(top.shape), np.zeros(len(cosupport))
            dual[cosupport] = balance * vector[size:]
            first = operator.adjoint(operator.apply(x)) + self._spread(dual)
            return np.r_[first.ravel(), balance * self._measure(x)[cosupport]]

        b = np.r_[top.ravel(), balance * bottom]
        system = LinearOperator((len(b), len(b)), product, dtype=float)
        answer = minres(system, b, rtol=1e-9, maxiter=5000)[0]
        left = product(answer) - b
        solved = inner(left, left) <= 1e-6 * inner(b, b) + 1e-20 * size
        return answer[:size].reshape(top.shape), balance * answer[size:], solved
