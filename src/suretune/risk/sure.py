"""Finite-difference Monte-Carlo SURE, and its gradient SUGAR.

With μ(y) = Φx(y, λ), a random sign vector δ and the probe d = Aδ:

    dof  = ⟨δ, A(μ(y + εd) − μ(y))⟩ / ε
    SURE = ‖A(μ(y) − y)‖² − σ² tr(A²) + 2σ² dof

The solver runs on jets in λ, so the same two lines give the gradient.
"""

import math
from dataclasses import dataclass
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from suretune import jet
from suretune.arrays import Array, inner, rms
from suretune.risk.weighting import Weighting
from suretune.solvers.base import Run, Solver, Stopping, iterate
from suretune.solvers.problem import Problem
from suretune.threads import cores, parallel_map

# A warm start resumes the schedule of step sizes at this age over the distance moved in log λ.
RESUMED_AGE = 25
FARTHEST_WARM_START = 1.7

# The dof sums the response against random signs, so most of its error cancels.
RESPONSE_SLACK = 6


@dataclass(frozen=True)
class Assessment:
    """The estimate at one λ, and what SURE says of it."""

    lam: Array
    estimate: Array
    risk: float
    gradient: Array
    dof: float
    risk_error: float
    iterations: int
    converged: bool


class Probe(NamedTuple):
    """A random direction, and the solver at work on the data moved along it."""

    signs: Array  # δ
    epsilon: float
    run: Run


class Sure:
    """SURE as a function of λ. It keeps its probes, and starts each solve from the last."""

    def __init__(
        self,
        problem: Problem,
        sigma: float,
        weighting: Weighting,
        solver: Solver,
        stopping: Stopping,
        probes: int,
        seed: int,
    ) -> None:
        self.problem, self.sigma, self.weighting = problem, sigma, weighting
        self.solver, self.stopping = solver, stopping
        # A stream of its own: simulated noise often comes from default_rng(seed), and a probe
        # correlated with the noise would bias the estimate.
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5374,)))
        self._signs = 2 * random.integers(2, size=(probes, *problem.y.shape), dtype=np.int8) - 1
        # The step of the SUGAR paper, section 5.1, but capped: the difference measures the dof
        # at noise √(σ² + ε²), which on small pictures is far more than the dof at σ.
        self._nudge = sigma * min(2 / problem.y.size**0.3, 0.05)
        self._lam: Array | None = None
        self._age = 0

    def __call__(self, lam: Array) -> Assessment:
        distance = math.inf if self._lam is None else np.abs(np.log(lam / self._lam)).max()
        if distance > FARTHEST_WARM_START or self.stopping.iterations is not None:
            self._start_cold()
        else:
            parallel_map(methodcaller("extrapolate", lam - self._lam), self._runs)
            self._age = int(min(self._age, RESUMED_AGE / max(distance, 1e-6)))
        weights = jet.variable(lam.astype(self.problem.y.dtype))
        stop = iterate(self._runs, weights, self.stopping, self._watch, self._age)
        self._lam = lam
        self._age += stop.iterations
        estimate = self._run.estimate()[0].copy()
        risk, dof, risk_error = self._measure()
        return Assessment(lam, estimate, risk[0], risk[1:], dof, risk_error, *stop)

    @property
    def _runs(self) -> list[Run]:
        return [self._run, *(probe.run for probe in self._probes)]

    def _start_cold(self) -> None:
        y = self.problem.y
        threads = -(-cores() // (1 + len(self._signs)))

        def begin(observation: Array) -> Run:
            lanes = 1 + len(self.problem.terms)
            return self.solver.begin(self.problem, jet.constant(observation, lanes), threads)

        self._age, self._run, self._probes = 0, begin(y), []
        for signs in self._signs:
            direction = self.weighting.apply(signs.astype(y.dtype))
            epsilon = self._nudge / (rms(direction) or 1.0)
            self._probes.append(Probe(signs, epsilon, begin(y + epsilon * direction)))

    def _watch(self) -> list[tuple[Array, float]]:
        """The estimate, and the weighted response to the first probe, on which the dof rests.

        The estimate's yardstick is the noise left in it, which the plain response shows.
        """
        operator, x = self.problem.operator, self._run.estimate()[0]
        # A sample of the rows tells as much, and no other thread works meanwhile.
        rows = np.s_[:, :: x.size // 40_000 | 1]
        response = self._probes[0].run.estimate()[0] - x
        floor = 0.1 * self._nudge
        noise = max(rms(response[rows]), floor / math.sqrt(operator.squared_norm))
        weighted = self.weighting.apply(operator.apply(response))[rows]
        return [
            (x[rows].copy(), noise * self.sigma / self._nudge),
            (weighted, RESPONSE_SLACK * max(rms(weighted), floor)),
        ]

    def _measure(self) -> tuple[Array, float, float]:
        """SURE as a jet in λ, the degrees of freedom, and SURE's standard error."""
        operator, weigh = self.problem.operator, self.weighting.apply
        variance, (trace, trace_of_square) = self.sigma**2, self.weighting.traces
        x = self._run.estimate()

        dof, energy = np.zeros(len(x)), 0.0
        for signs, epsilon, run in self._probes:
            change = weigh(operator.apply(run.estimate() - x))
            dof += [inner(lane, signs) / epsilon / len(self._probes) for lane in change]
            energy += inner(change[0], change[0]) / epsilon**2 / len(self._probes)

        residual = operator.apply(x).copy()
        residual[0] -= self.problem.y
        residual = weigh(residual)
        risk = 2 * np.array([inner(lane, residual[0]) for lane in residual]) + 2 * variance * dof
        risk[0] -= inner(residual[0], residual[0]) + variance * trace

        # Theorem 4 of Vaiter et al. with each expectation estimated, `energy` being tr((AJA)²);
        # then the probes' own variance, of which random signs miss the diagonal.
        twice = weigh(residual[0])
        from_noise = 4 * variance * inner(twice, twice)
        from_noise += variance**2 * (4 * energy - 2 * trace_of_square)
        from_probes = 8 * variance**2 * (energy - dof[0] ** 2 / residual[0].size)
        error = math.sqrt(max(from_noise, 0) + max(from_probes, 0) / len(self._probes))
        return risk, float(dof[0]), error
