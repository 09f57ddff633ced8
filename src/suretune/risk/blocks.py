"""Cross-validation on whole blocks of observations, such as views or lines of k-space.

Neighbouring observations share the operator's error, so a fit to that error predicts one from the
next and fools GCV. It does not predict a whole view.
"""

import math
from dataclasses import replace

import numpy as np

from suretune.operators.sampling import Diagonal
from suretune.risk.estimate import RiskEstimate
from suretune.solvers.base import Run, Solver, Stopping, iterate
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array, Shape, rms
from suretune.util.threads import serial_blas

# Each fold holds out every fifth block, from one of these.
PERIOD = 5
FIRST_BLOCKS = (1, 3)
FEWEST_BLOCKS = 10
# A block with so many times the mean energy, as at the centre of k-space, has no substitute.
INDISPENSABLE = 3.0
# Where a warm start resumes the schedule of step sizes.
RESUMED_AGE = 20


def block_numbers(y: Array, signal: Shape) -> Array:
    """For each observation of a channel, the number of its block.

    Blocks are slices across the axis along which they are most alike in energy, as views are. A
    flat `y` is cut into runs as long as the signal's longest side.
    """
    energy = np.sum(np.square(y, dtype=np.float64), 0)
    axes = [axis for axis, length in enumerate(energy.shape) if length >= FEWEST_BLOCKS]
    if len(axes) < 2:
        run = max(min(max(signal), energy.size // FEWEST_BLOCKS), 1)
        return np.arange(energy.size).reshape(energy.shape) // run

    def unevenness(axis: int) -> float:
        return float(np.std(np.moveaxis(energy, axis, 0).reshape(energy.shape[axis], -1).mean(1)))

    return np.indices(energy.shape)[min(axes, key=unevenness)]


def folds_of(y: Array, signal: Shape) -> list[Array]:
    """For each fold, which observations of a channel it holds out."""
    numbers = block_numbers(y, signal)
    energy = np.sum(np.square(y, dtype=np.float64), 0)
    by_block = np.bincount(numbers.ravel(), energy.ravel())
    spare = np.flatnonzero((by_block > 0) & (by_block < INDISPENSABLE * by_block.mean()))
    if len(spare) < PERIOD:
        return []
    return [np.isin(numbers, spare[first::PERIOD]) for first in FIRST_BLOCKS]


class HeldOutError:
    """Call it with λ: the squared error on the held-out blocks, scaled to all of y."""

    def __init__(self, cost: Cost, folds: list[Array], solver: Solver, stopping: Stopping) -> None:
        self.cost = cost
        self.folds = folds
        self.solver = solver
        self.stopping = stopping
        self._runs: list[Run] = []

    def __call__(self, lam: Array) -> RiskEstimate:
        is_warm = bool(self._runs) and self.stopping.iterations is None
        if not is_warm:
            self._runs = [self._begin(fold) for fold in self.folds]
        parameters = lam[np.newaxis].astype(self.cost.y.dtype)
        with serial_blas:
            stop = iterate(
                self._runs, parameters, self.stopping, self._watch, RESUMED_AGE * is_warm
            )
        error = rms(np.concatenate(self._misses()))
        risk = self.cost.y.size * error**2 if math.isfinite(error) else math.inf
        return RiskEstimate(risk=risk, sigma=error, lam=lam, **stop._asdict())

    def _begin(self, fold: Array) -> Run:
        kept = Diagonal((~fold).astype(float), fold.shape)
        cost = replace(self.cost, y=kept.apply(self.cost.y), operator=kept @ self.cost.operator)
        return self.solver.begin(cost, cost.y[np.newaxis], 1)

    def _misses(self) -> list[Array]:
        residuals = (self.cost.operator.apply(run.value()) - self.cost.y for run in self._runs)
        return [each[:, fold].ravel() for each, fold in zip(residuals, self.folds, strict=True)]

    def _watch(self) -> list[tuple[Array, float]]:
        return [(misses, rms(misses)) for misses in self._misses()]
