"""Finite-difference Monte-Carlo SURE, whatever made the estimates.

With μ(y) = Φx(y, λ), a random sign vector δ and the probe d = Aδ:

    dof  = ⟨δ, A(μ(y + εd) − μ(y))⟩ / ε
    SURE = ‖A(μ(y) − y)‖² − σ² tr(A²) + 2σ² dof

On jets in λ, the same two lines give the gradient, SUGAR.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from suretune.arrays import Array, inner, rms
from suretune.jet import Jet
from suretune.risk.weighting import Weighting
from suretune.solvers.problem import Problem


class Reading(NamedTuple):
    """SURE at one estimate. `gradient` has an entry for each derivative lane."""

    risk: float
    gradient: Array
    dof: float
    risk_error: float


class Formula:
    """SURE for one problem, with its probes drawn once and for all."""

    def __init__(
        self, problem: Problem, sigma: float, weighting: Weighting, probes: int, seed: int
    ) -> None:
        self.problem, self.sigma, self.weighting = problem, sigma, weighting
        # A stream of its own: simulated noise often comes from default_rng(seed), and a probe
        # correlated with the noise would bias the estimate.
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5374,)))
        self.signs = 2 * random.integers(2, size=(probes, *problem.y.shape), dtype=np.int8) - 1
        # The rms of εd. The step of the SUGAR paper, section 5.1, but capped: the difference
        # measures the dof at noise √(σ² + ε²), which on small pictures is far above that at σ.
        self.nudge = sigma * min(2 / problem.y.size**0.3, 0.05)
        self._epsilons = [self.nudge / (rms(d) or 1.0) for d in self._directions()]

    def _directions(self) -> Iterator[Array]:
        return (self.weighting.apply(signs.astype(self.problem.y.dtype)) for signs in self.signs)

    def nudged(self) -> Iterator[Array]:
        """y + εd, for each probe."""
        for epsilon, direction in zip(self._epsilons, self._directions(), strict=True):
            yield self.problem.y + epsilon * direction

    def read(self, x: Jet, probed: Iterable[Jet]) -> Reading:
        """SURE for the estimate `x` of y, given the estimates of `nudged()`."""
        operator, weigh, count = self.problem.operator, self.weighting.apply, len(self.signs)
        variance, (trace, trace_of_square) = self.sigma**2, self.weighting.traces

        dof, energy = np.zeros(len(x)), 0.0
        for signs, epsilon, moved in zip(self.signs, self._epsilons, probed, strict=True):
            change = weigh(operator.apply(moved - x))
            dof += [inner(lane, signs) / epsilon / count for lane in change]
            energy += inner(change[0], change[0]) / epsilon**2 / count

        residual = operator.apply(x).copy()
        residual[0] -= self.problem.y
        residual = weigh(residual)
        fit = np.array([inner(lane, residual[0]) for lane in residual])
        risk = fit[0] - variance * trace + 2 * variance * dof[0]
        gradient = 2 * fit[1:] + 2 * variance * dof[1:]

        # Theorem 4 of Vaiter et al. with each expectation estimated, `energy` being tr((AJA)²);
        # then the probes' own variance, of which random signs miss the diagonal.
        twice = weigh(residual[0])
        from_noise = 4 * inner(twice, twice) / variance + 4 * energy - 2 * trace_of_square
        from_probes = 8 * (energy - dof[0] ** 2 / residual[0].size) / count
        error = variance * math.sqrt(max(from_noise, 0) + max(from_probes, 0))
        return Reading(float(risk), gradient, float(dof[0]), error)
