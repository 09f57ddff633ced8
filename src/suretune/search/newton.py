"""Newton's method in log λ, on a fitted model and inside a trust region.

The gradient is only roughly right near the optimum, and a bare secant step can jump far away. So
the model weighs it against the values, steps are bounded, a failed step shrinks the bound, and the
answer is the best point seen.
"""

import math
from dataclasses import dataclass

import numpy as np

from suretune.risk.estimate import Criterion, RiskEstimate
from suretune.search.base import Found, Search, Status
from suretune.search.quadratic import Mark, Model, fitted
from suretune.util.arrays import Array

# Lengths in log λ.
FIRST_RADIUS = 0.7
LARGEST_RADIUS = 2.0
SMALLEST_STEP = 0.02
GLANCE = 0.3
REACH = math.log(1e6)  # how far a parameter may go from its start

# How many negligible gains, for each parameter, may hide in the error of the slopes.
HIDDEN_GAINS = 4
# So many trials may fail to converge, and the best is then continued so many times.
UNCONVERGED, CONTINUED = 6, 3


@dataclass(frozen=True)
class Newton(Search):
    """It stops early at a risk below `enough`. The risk is infinite where it cannot be had, and
    with `fails_below` a larger λ cures that. Unless `patient`, a trial that does not converge
    ends it."""

    enough: float = -math.inf
    fails_below: bool = False
    patient: bool = True

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        tried: list[Mark] = []  # whole points would fill memory

        def visit(lam: Array) -> RiskEstimate:
            point = objective(lam)
            tried.append(_mark(point))
            return point

        best = visit(start)
        while self.fails_below and best.risk == math.inf and len(tried) < 12:
            best = visit(3 * best.lam)
        best, status = _descend(visit, best, tried, self.enough, UNCONVERGED * self.patient)
        if status in (Status.MINIMUM, Status.FLAT) and best.risk > self.enough and _is_jagged(best):
            best = _look_around(visit, best, tried)
            if abs(shift := _refinement(best, tried)) > 2 * SMALLEST_STEP:
                best = min(best, visit(best.lam * math.exp(shift)), key=lambda point: point.risk)
        for _ in range(CONTINUED * self.patient):
            if not best.converged and best.risk < math.inf:
                best = visit(best.lam)
        is_found = status is Status.UNSOLVED and best.converged and _is_level(best)
        return Found(best, Status.MINIMUM if is_found else status)


def _is_level(point: RiskEstimate) -> bool:
    return bool(np.abs(point.gradient * point.lam).sum() < 0.05 * abs(point.risk) < math.inf)


def _mark(point: RiskEstimate) -> Mark:
    lam, slope = point.lam, point.gradient * point.lam
    # The slope's term comes from the change of variable; the last keeps a flat model definite.
    diagonal = np.abs(slope) + _negligible(point) + 1e-100
    curvature = point.curvature * np.outer(lam, lam) + np.diag(diagonal)
    return Mark(np.log(lam), point.risk, slope, point.gradient_error * lam, curvature)


def _descend(
    objective: Criterion, best: RiskEstimate, tried: list[Mark], enough: float, patience: int
) -> Found:
    trial, start, centre = best, best.lam, tried[-1]
    radius, stretch, glances = FIRST_RADIUS, 1.0, 2 * len(start)
    for _ in range(20 + 10 * len(start)):
        if best.risk <= enough:
            return Found(best, Status.MINIMUM)
        # SURE describes an iterate too, and each trial goes on from the last.
        patience -= not (trial.converged or trial.risk == math.inf)
        if best.risk == math.inf or patience < 0:
            return Found(best, Status.UNSOLVED)
        if np.abs(centre.slope).sum() + np.trace(centre.curvature) <= 4 * _negligible(best):
            return Found(best, Status.FLAT)
        model = fitted([mark for mark in tried if mark.risk < math.inf], centre)
        step = -np.linalg.solve(model.hessian, model.slope)
        step *= min(stretch, radius / (np.abs(step).max() or 1))
        shortest = max(SMALLEST_STEP, _stride(best) / 3 if _is_jagged(best) else 0)
        least = max(_negligible(best), model.expected_loss, centre.jitter / 3)
        if model.gain(step / stretch) <= least or np.abs(step).max() < shortest:
            tolerated = max(HIDDEN_GAINS * len(start) * _negligible(best), centre.jitter)
            if not glances or _is_jagged(best) or model.expected_loss <= tolerated:
                return Found(best, Status.MINIMUM)
            step, glances = _glance(model, centre, tried), glances - 1
        if np.abs(np.log(best.lam / start) + step).max() > REACH:
            return Found(best, Status.LIMIT)

        trial, length = objective(best.lam * np.exp(step)), float(np.abs(step).max())
        if trial.risk >= best.risk:
            radius, stretch = length / 2, 1.0
            continue
        best, centre = trial, tried[-1]
        slope_left = centre.slope @ step / (model.slope @ step or 1)
        # On an exponential wall Newton's step always falls short, and by the same length.
        steep = abs(centre.slope @ step) > 2 * np.linalg.norm(centre.slope_error * step)
        stretch = 2.0 if slope_left > 0.35 and steep and length > 0.1 else 1.0
        radius = (
            length if slope_left < 0 and steep else min(max(radius, 2 * length), LARGEST_RADIUS)
        )
    return Found(best, Status.BUDGET)


def _glance(model: Model, centre: Mark, tried: list[Mark]) -> Array:
    """A step that measures, by the values, the slope that is least known."""
    losses, axes = np.linalg.eig(np.linalg.solve(model.hessian, model.covariance))
    axis = axes[:, losses.real.argmax()].real
    step = GLANCE * axis / np.abs(axis).max() * (-1 if model.slope @ axis > 0 else 1)
    known = any(np.abs(centre.place + step - mark.place).max() < GLANCE / 2 for mark in tried)
    return -step if known else step


def _look_around(objective: Criterion, best: RiskEstimate, tried: list[Mark]) -> RiskEstimate:
    """Stride each way while the risk falls: a dip in a noisy estimate may be none in the risk."""
    stride, count = _stride(best), len(best.lam)
    # All parameters together, and then twice each alone, since they trade against one another.
    directions = [np.ones(count), *np.tile(np.eye(count), (2 * (count > 1), 1))]
    for step in (sign * stride * direction for direction in directions for sign in (1, -1)):
        # Dips are deepest at small parameters, where the dof is large, so look further past them.
        patience, target = int(step.sum() > 0 and _noisiness(best) > 0.5), np.log(best.lam)
        for _ in range(10):
            target = target + step
            gain = 0.0
            if all(np.abs(target - mark.place).max() >= stride / 3 for mark in tried):
                trial = objective(np.exp(target))
                gain = best.risk - trial.risk
                best = trial if gain > 0 else best
                if not trial.converged or gain < -best.risk_error / 2:
                    break
            if gain <= _negligible(best) and (patience := patience - 1) < 0:
                break
    return best


def _refinement(best: RiskEstimate, tried: list[Mark]) -> float:
    """The step to the bottom of the parabola through `best` and its neighbours on the diagonal."""
    offsets = [(mark.place - np.log(best.lam), mark.risk - best.risk) for mark in tried]
    line = [(float(offset[0]), rise) for offset, rise in offsets if np.ptp(offset) < 1e-9]
    below = [point for point in line if point[0] < -2 * SMALLEST_STEP]
    above = [point for point in line if point[0] > 2 * SMALLEST_STEP]
    return to_vertex(max(below), min(above)) if below and above else 0.0


def to_vertex(left: tuple[float, float], right: tuple[float, float]) -> float:
    """Where the parabola through `left`, (0, 0) and `right` is least; 0 if it has no minimum."""
    (a, rise_a), (b, rise_b) = left, right
    bend = rise_a * b - rise_b * a
    return (rise_a * b * b - rise_b * a * a) / (2 * bend) if 0 < bend < math.inf else 0.0


def _noisiness(point: RiskEstimate) -> float:
    """The risk's relative standard error, up to 1."""
    return point.risk_error / max(point.risk, point.risk_error) if point.risk_error else 0.0


def _is_jagged(point: RiskEstimate) -> bool:
    return _noisiness(point) > 0.05


def _stride(point: RiskEstimate) -> float:
    """How far apart two parameters must be for their risks to differ by more than the jitter."""
    return max(0.1 + 0.6 * _noisiness(point) ** 2, 5 / math.sqrt(max(point.dof, 50)))


def _negligible(point: RiskEstimate) -> float:
    """A gain not worth another solve: a small share of the risk, or far below its own noise."""
    return max(point.resolution * abs(point.risk), 1e-3 * point.risk_error)
