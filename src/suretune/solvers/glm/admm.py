"""One run of ADMM, with the likelihood split off like a penalty.

It is the iteration of `solvers/primal_dual.py`, but it balances its own step sizes.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from suretune.kernels.likelihood import follow
from suretune.solvers.base import BLOCK, Stop, Stopping
from suretune.solvers.cost import Cost
from suretune.solvers.glm.duals import Anchor, anchor, ascent
from suretune.solvers.glm.metric import Metric
from suretune.solvers.glm.sample import Sample
from suretune.solvers.steps import RELAXATION
from suretune.util.arrays import Array, rms

# Each look at the progress comes after this many times the iterations so far.
GROWTH = 1.3
# How far γ and each ρ may stray from their first values, down and up.
DATA_RANGE, PENALTY_RANGE = (1e-4, 1e3), (1e-8, 1e10)


class Mark(NamedTuple):
    """An iterate, kept to be compared with a later one."""

    eta: Array
    x: Array
    duals: list[Array]


class Run:
    """The data term comes first among the operators, the duals and the rates."""

    def __init__(
        self, cost: Cost, sample: Sample, metric: Metric, start: Array, fused: bool
    ) -> None:
        """`start` is flat, and ends with the intercept if there is one."""
        self.cost, self.sample, self.metric, self.fused = cost, sample, metric, fused
        self.operators = [cost.operator, *(term.analysis for term in cost.terms)]
        self.shape = (len(cost.y), *cost.operator.input_shape)
        self.x, self.ahead = start.copy(), start.copy()
        self.duals = [np.zeros((len(cost.y), *each.output_shape)) for each in self.operators]
        self.eta = self.link(start).copy()  # the likelihood's own copy
        self.loss: Callable[[Array], tuple[Array, ...]] = sample.loss
        self.anchors: list[Anchor | None] = [None] * len(cost.terms)
        self.longest = 1.0  # a Newton step on an exponential can overshoot

        rate = float(sample.information(np.full(len(self.eta), sample.level)).mean())
        scale = 10 * rate * cost.operator.squared_norm
        self.first_rates = (rate, *(scale / each.squared_norm for each in self.operators[1:]))
        self.rates = list(self.first_rates)
        ranges = [DATA_RANGE, *[PENALTY_RANGE] * len(cost.terms)]
        self.limits = np.array(ranges) * np.array(self.rates)[:, None]

    def signal(self, x: Array) -> Array:
        """A view without the intercept."""
        return x[: math.prod(self.shape)].reshape(self.shape)

    def link(self, x: Array) -> Array:
        eta, intercept = self.cost.operator.apply(self.signal(x)), x[math.prod(self.shape) :]
        return eta.ravel() + intercept if len(intercept) else eta.ravel()

    def resumed(self, factor: float = 1.0) -> "Run":
        """A copy, with its iterate times `factor`."""
        other = copy.copy(self)
        other.x, other.ahead, other.eta = (factor * v for v in (self.x, self.ahead, self.eta))
        other.duals, other.rates = [factor * dual for dual in self.duals], list(self.rates)
        return other

    def linearised(self, lam: Array, push: Array) -> "Run":
        """The run whose fixed point is the derivative of this one's, as −∂ℓ/∂η moves by `push`."""
        other, curvature = self.resumed(0.0), self.sample.loss(self.eta)[2]
        other.loss = lambda eta: (eta, curvature * eta - push, curvature)
        other.anchors, other.longest = [*self._anchors(lam)], math.inf
        other.rates = list(self.first_rates)
        return other

    def _per_term(self, lam: Array) -> list[float]:
        return [float(parameter[0]) for parameter in self.cost.per_term(lam[np.newaxis])]

    def _anchors(self, lam: Array) -> list[Anchor]:
        signals = [self.signal(self.x)] * len(self.cost.terms)
        parts = (self.cost.terms, signals, self.duals[1:], self._per_term(lam), self.rates[1:])
        return [*map(anchor, *parts)]

    def estimate(self, lam: Array) -> Array:
        """A penalty on x itself has its own copy of x, whose zeros are exact."""
        x = self.x.copy()
        signal = self._anchors(lam)[0][0] if self.cost.is_direct else self.signal(x)
        self.signal(x)[:] = self.cost.feasible(signal[np.newaxis])[0]
        return x

    def settle(self, lam: Array, stopping: Stopping, change: Callable[[Mark, Mark], float]) -> Stop:
        """Iterate until the `change` that is still to come is twice judged to be small."""
        done, calm, before = 0, 0, self._mark()
        most = stopping.iterations or stopping.max_iterations
        while done < most and (calm < 2 or stopping.iterations):
            stretch = min(max(BLOCK, int((GROWTH - 1) * done)), most - done)
            self._advance(lam, stretch)
            done, now = done + stretch, self._mark()
            # If the error falls as 1/n², what remains is n/2 times the change per iteration.
            left = change(before, now) * max(done / (2 * stretch), 1)
            calm = calm + 1 if left <= stopping.tolerance else 0
            self._balance(before, now)
            before = now
        return Stop(done, calm >= 2 or bool(stopping.iterations))

    def _mark(self) -> Mark:
        return Mark(self.link(self.x).copy(), self.x.copy(), [dual.copy() for dual in self.duals])

    def _balance(self, before: Mark, now: Mark) -> None:
        """Go half way, in logarithms, to the rate at which each dual and its Kx moved equally far.
        It is the primal weight of the linear programming solver PDLP."""
        moved = self.signal(now.x - before.x)
        primals = [now.eta - before.eta, *(each.apply(moved) for each in self.operators[1:])]
        for index, rate in enumerate(self.rates):
            dual, primal = rms(now.duals[index] - before.duals[index]), rms(primals[index])
            factor = np.clip((dual + 1e-100) / (rate * primal + 1e-100), 1e-2, 1e2)
            self.rates[index] = float(np.clip(rate * math.sqrt(factor), *self.limits[index]))

    def _advance(self, lam: Array, count: int) -> None:
        solve, misfit, rate = self.metric(self.rates), self.duals[0].reshape(-1), self.rates[0]
        parts = zip(self.cost.terms, self._per_term(lam), self.rates[1:], self.anchors, strict=True)
        steps, descent = [ascent(*part, self.fused) for part in parts], np.empty(len(self.x))
        gradient = np.empty(self.shape)
        for _ in range(count):
            _, slope, curvature = self.loss(self.eta)
            linked = self.link(self.ahead)
            follow(linked, self.eta, misfit, slope, curvature, rate, self.longest, RELAXATION)

            gradient[:] = self.cost.operator.adjoint(self.duals[0])
            for step, dual in zip(steps, self.duals[1:], strict=True):
                step(self.signal(self.ahead), dual, gradient)
            descent[: gradient.size] = solve(gradient).ravel()
            if len(descent) > gradient.size:
                descent[-1] = misfit.mean() / rate
            np.subtract(self.x, 2 * descent, out=self.ahead)
            self.x -= RELAXATION * descent
