"""SURE and GCV from an estimate and its responses to probes, whatever made them.

With μ(y) = Φx(y, λ), its Jacobian J, and probes δ:

    dof  = tr(AJA*) ≈ ⟨δ, AJd⟩ for the direction d = A*δ
    SURE = ‖A(μ − y)‖² − σ² tr(A*A) + 2σ² dof
    GCV  = ‖A(μ − y)‖² / (1 − dof / tr(A*A))²

The response Jd is a derivative lane, or the difference (μ(y + εd) − μ(y)) / ε. On jets in λ, the
same lines give the gradient, SUGAR.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from suretune.arrays import Array, inner, rms
from suretune.jet import Jet
from suretune.risk.probes import Probes
from suretune.risk.weighting import Weighting
from suretune.solvers.problem import Problem


class Reading(NamedTuple):
    """The criterion at one estimate. `gradient` has an entry for each derivative lane."""

    risk: float
    gradient: Array
    dof: float
    risk_error: float
    sigma: float


class Traces(NamedTuple):
    """The jet of the dof, tr((AJA*)²), and the variance that random probes left in the dof."""

    dof: Array
    energy: float
    variance: float = 0.0


@dataclass(frozen=True)
class Formula:
    """SURE for one problem. `nudge` is the size of εd."""

    problem: Problem
    sigma: float
    weighting: Weighting
    probes: Probes
    nudge: float

    def directions(self) -> Iterator[Array]:
        """d, for each probe."""
        weigh, dtype = self.weighting.operator, self.problem.y.dtype
        return (weigh.adjoint(vector.astype(dtype)) for vector in self.probes.vectors)

    @cached_property
    def epsilons(self) -> list[float]:
        size = (lambda d: math.sqrt(inner(d, d))) if self.probes.complete else rms
        return [self.nudge / (size(d) or 1.0) for d in self.directions()]

    def nudged(self) -> Iterator[Array]:
        """y + εd, for each probe."""
        for epsilon, direction in zip(self.epsilons, self.directions(), strict=True):
            yield self.problem.y + epsilon * direction

    def differences(self, x: Jet, probed: Iterable[Jet]) -> Traces:
        """From the estimate `x` of y, and the estimates of `nudged()`."""
        return self.traces((moved - x for moved in probed), self.epsilons)

    def traces(self, responses: Iterable[Jet], lengths: Iterable[float]) -> Traces:
        """From the response of x to each direction times its length."""
        operator, weigh, probes = self.problem.operator, self.weighting.operator, self.probes
        samples, energy = [], 0.0
        for vector, response, length in zip(probes.vectors, responses, lengths, strict=True):
            change = weigh.apply(operator.apply(response))
            samples.append([inner(lane, vector) / length for lane in change])
            energy += probes.weight * inner(change[0], change[0]) / length**2
        dof = probes.weight * np.sum(samples, 0)
        # Random signs measure the diagonal without error.
        off_diagonal = 0 if probes.complete else max(energy - dof[0] ** 2 / self._rank, 0)
        return Traces(dof, energy, 2 * probes.weight * off_diagonal)

    @property
    def _rank(self) -> float:
        first, second = self.weighting.traces
        return first * first / second

    def read(self, x: Jet, traces: Traces) -> Reading:
        variance, (trace, trace_of_square) = self.sigma**2, self.weighting.traces
        residual, fit = self._misfit(x)
        risk = fit + 2 * variance * traces.dof
        # Theorem 4 of Vaiter et al. with each expectation estimated, and the probes' variance.
        twice = self.weighting.operator.adjoint(residual)
        from_noise = 4 * inner(twice, twice) / variance + 4 * traces.energy - 2 * trace_of_square
        error = variance * math.sqrt(max(from_noise, 0) + 4 * traces.variance)
        total = float(risk[0] - variance * trace)
        return Reading(total, risk[1:], float(traces.dof[0]), error, self.sigma)

    def _misfit(self, x: Jet) -> tuple[Array, Array]:
        """A(μ − y), and the jet of its squared norm."""
        residual = self.problem.operator.apply(x).copy()
        residual[0] -= self.problem.y
        residual = self.weighting.operator.apply(residual)
        fit = np.array([2 * inner(lane, residual[0]) for lane in residual])
        fit[0] /= 2
        return residual[0], fit


class CrossValidation(Formula):
    """GCV: the error in predicting new observations, noise included. It needs no σ."""

    def read(self, x: Jet, traces: Traces) -> Reading:
        fit, dof, count = self._misfit(x)[1], traces.dof, self.weighting.traces[0]
        left = count - dof[0]
        # Near interpolation the score is 0/0, and the probes cannot tell the denominator.
        if left < max(1e-3 * count, 5 * math.sqrt(traces.variance)):
            return Reading(math.inf, np.zeros(len(x) - 1), float(dof[0]), math.inf, self.sigma)
        inflation = (count / left) ** 2
        gradient = inflation * (fit[1:] + 2 * fit[0] * dof[1:] / left)
        score = float(inflation * fit[0])
        error = score * math.sqrt(2 / left + 4 * traces.variance / left**2)
        return Reading(score, gradient, float(dof[0]), error, math.sqrt(fit[0] / left))


def nudge(observations: int, capped: bool = True) -> float:
    """The SUGAR paper's step, section 5.1, in units of σ.

    The difference measures the dof at noise √(σ² + ε²), which on small pictures is far above that
    at σ. Hence the cap.
    """
    return min(2 / observations**0.3, 0.05 if capped else math.inf)
