"""One run of ADMM on jets, with the likelihood split off like a penalty.

It is the iteration of `solvers/primal_dual.py`, but it balances its own step sizes.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from suretune import jet
from suretune.arrays import Array, rms
from suretune.jet import Jet
from suretune.likelihood.metric import Metric
from suretune.likelihood.sample import Sample
from suretune.solvers.base import BLOCK, Stop, Stopping
from suretune.solvers.problem import Problem
from suretune.solvers.steps import RELAXATION

# Each look at the progress comes after this many times the iterations so far.
GROWTH = 1.3
# How far γ and each ρ may stray from their first values, down and up.
DATA_RANGE, PENALTY_RANGE = (1e-4, 1e3), (1e-8, 1e10)


class Run:
    """The data term comes first among the operators, the duals and the rates."""

    def __init__(self, problem: Problem, sample: Sample, metric: Metric, start: Array) -> None:
        """`start` is flat, and ends with the intercept if there is one."""
        self.problem, self.sample, self.metric = problem, sample, metric
        self.operators = [problem.operator, *(term.analysis for term in problem.terms)]
        shape = (1, len(problem.y), *problem.operator.input_shape)
        size = math.prod(shape)
        self.x, self.intercept = start[:size].reshape(shape), start[np.newaxis, size:]
        self.ahead, self.intercept_ahead = self.x.copy(), self.intercept.copy()
        self.duals = [np.zeros((*shape[:2], *each.output_shape)) for each in self.operators]
        self.eta = self.link()[0]  # the likelihood's own copy
        self.push: Array | None = None  # how the derivative lane moves −∂ℓ/∂η

        rate = float(sample.information(np.full(len(self.eta), sample.level)).mean())
        scale = 10 * rate * problem.operator.squared_norm
        self.rates = [rate, *(scale / each.squared_norm for each in self.operators[1:])]
        ranges = [DATA_RANGE, *[PENALTY_RANGE] * len(problem.terms)]
        self.limits = np.array(ranges) * np.array(self.rates)[:, None]

    def resumed(self, push: Array | None = None) -> "Run":
        """A copy. With a `push`, it has a second lane for the response."""
        other, lanes = copy.copy(self), 1 if push is None else 2
        for name in ("x", "ahead", "intercept", "intercept_ahead"):
            setattr(other, name, jet.constant(getattr(self, name)[0], lanes))
        other.duals = [jet.constant(dual[0], lanes) for dual in self.duals]
        other.eta, other.rates, other.push = self.eta.copy(), list(self.rates), push
        return other

    def link(self, ahead: bool = False) -> Jet:
        x, shift = (self.ahead, self.intercept_ahead) if ahead else (self.x, self.intercept)
        return self.problem.operator.apply(x).reshape(len(x), -1) + shift.sum(1, keepdims=True)

    def estimate(self, lam: Array) -> Array:
        """x and the intercept. A penalty on x itself has its own copy, whose zeros are exact."""
        x, weights = self.x[:1], self.problem.per_term(lam[np.newaxis])
        if self.problem.is_direct:
            moved = x + self.duals[1][:1] / self.rates[1]
            x = self.problem.penalties[0].prox(moved, weights[0] / self.rates[1])
        return np.r_[self.problem.feasible(x).ravel(), self.intercept[0]]

    def settle(self, lam: Array, stopping: Stopping, change: Callable[[Any, Any], float]) -> Stop:
        """Iterate until the `change` from one (η, x) of the last lane to the next is small."""
        done, calm, before = 0, 0, self._marks()
        most = stopping.iterations or stopping.max_iterations
        while done < most and (calm < 2 or stopping.iterations):
            stretch = min(max(BLOCK, int((GROWTH - 1) * done)), most - done)
            self._advance(lam, stretch)
            done, now = done + stretch, self._marks()
            # If the error falls as 1/n², what remains is n/2 times the change per iteration.
            left = change(before[-1], now[-1]) * max(done / (2 * stretch), 1)
            calm = calm + 1 if left <= stopping.tolerance else 0
            self._balance(before, now)
            before = now
        return Stop(done, calm >= 2 or bool(stopping.iterations))

    def _marks(self) -> list[tuple[Array, Array]]:
        """Of the last lane: each dual with its Kx, and then η with x."""
        pairs = zip(self.duals, self.operators, strict=True)
        marks = [(dual[-1].copy(), operator.apply(self.x[-1]).copy()) for dual, operator in pairs]
        return [*marks, (self.link()[-1], self.x[-1].copy())]

    def _balance(self, before: list[tuple[Array, Array]], now: list[tuple[Array, Array]]) -> None:
        """Go half way, in logarithms, to the rate at which the dual and Kx moved equally far
        (Applegate et al., NeurIPS 2021)."""
        if self.push is not None:  # the rates suit the solution, which is the same
            return
        for index, (old, new) in enumerate(zip(before[:-1], now, strict=False)):
            dual, primal, rate = rms(new[0] - old[0]), rms(new[1] - old[1]), self.rates[index]
            if dual or primal:
                factor = np.clip((dual + 1e-100) / (rate * primal + 1e-100), 1e-2, 1e2)
                self.rates[index] = float(np.clip(rate * math.sqrt(factor), *self.limits[index]))

    def _advance(self, lam: Array, count: int) -> None:
        weights, rate = self.problem.per_term(jet.constant(lam, len(self.x))), self.rates[0]
        solve, misfit = self.metric(self.rates), self.duals[0].reshape(len(self.x), -1)
        terms = list(zip(self.problem.terms, self.duals[1:], weights, self.rates[1:], strict=True))
        for _ in range(count):
            # One damped Newton step stands in for the proximal map. The fixed point is the same.
            aim = self.link(ahead=True) + misfit / rate
            _, slope, curvature = self.sample.loss(self.eta)
            stiffness = curvature + rate
            self.eta -= np.clip((slope + rate * (self.eta - aim[0])) / stiffness, -1, 1)
            aim[0] -= self.eta
            if self.push is not None:
                aim[1] -= (rate * aim[1] + self.push) / stiffness
            misfit += RELAXATION * (rate * aim - misfit)

            gradient = self.problem.operator.adjoint(misfit.reshape(self.duals[0].shape)).copy()
            for term, dual, weight, own in terms:
                dual += RELAXATION * (term.dual_step(dual, self.ahead, weight, own) - dual)
                gradient += term.analysis.adjoint(dual)
            descent, shift = solve(gradient), misfit.mean(1, keepdims=True) / rate
            self.ahead, self.intercept_ahead = self.x - 2 * descent, self.intercept - 2 * shift
            self.x -= RELAXATION * descent
            self.intercept -= RELAXATION * shift
