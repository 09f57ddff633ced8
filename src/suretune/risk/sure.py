"""SURE and SUGAR as functions of λ, for a solver that runs on jets."""

import math
from dataclasses import dataclass
from itertools import chain
from operator import methodcaller

import numpy as np

from suretune import jet
from suretune.arrays import Array, rms
from suretune.risk.formula import Formula
from suretune.solvers.base import Run, Solver, Stopping, iterate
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


class Sure:
    """Call it with λ. Each solve starts from the last."""

    def __init__(self, formula: Formula, solver: Solver, stopping: Stopping) -> None:
        self.formula, self.solver, self.stopping = formula, solver, stopping
        self.problem = formula.problem
        self._runs: list[Run] = []  # on y, and then on each nudged copy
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
        x = self._runs[0].estimate()
        reading = self.formula.read(x, (run.estimate() for run in self._runs[1:]))
        return Assessment(lam, x[0].copy(), *reading, *stop)

    def _start_cold(self) -> None:
        lanes, threads = 1 + len(self.problem.terms), -(-cores() // (1 + len(self.formula.signs)))
        self._age, self._runs = 0, []  # the old runs' memory is free before the new take theirs
        for y in chain([self.problem.y], self.formula.nudged()):
            self._runs.append(self.solver.begin(self.problem, jet.constant(y, lanes), threads))

    def _watch(self) -> list[tuple[Array, float]]:
        """The estimate, and the weighted response to the first probe, on which the dof rests.

        The estimate's yardstick is the noise left in it, which the plain response shows.
        """
        formula, operator, x = self.formula, self.problem.operator, self._runs[0].estimate()[0]
        response = self._runs[1].estimate()[0] - x
        floor = 0.1 * formula.nudge
        noise = max(rms(_sample(response)), floor / math.sqrt(operator.squared_norm))
        weighted = _sample(formula.weighting.apply(operator.apply(response)))
        return [
            (_sample(x).copy(), noise * formula.sigma / formula.nudge),
            (weighted, RESPONSE_SLACK * max(rms(weighted), floor)),
        ]


def _sample(x: Array) -> Array:
    """Some rows of every plane. They tell as much, and no other thread works meanwhile."""
    stride = min(x.size // 40_000, 30) | 1
    return x[..., ::stride, :] if x.ndim > 2 else x[:, ::stride]
