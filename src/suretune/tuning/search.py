"""BFGS in log λ, inside a trust region.

Under warm starts the gradient is only roughly right near the optimum, and a bare secant step
can jump far away. So steps are bounded, a failed step shrinks the bound, and the answer is the
best point seen.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from suretune.arrays import Array

# Lengths in log λ.
FIRST_RADIUS = 0.4
LARGEST_RADIUS = 2.0
SMALLEST_STEP = 0.02
REACH = math.log(1e6)  # how far a weight may go from its start


class Sample(Protocol):
    """The risk at one λ, its standard error, and its gradient in λ."""

    @property
    def lam(self) -> Array: ...
    @property
    def risk(self) -> float: ...
    @property
    def risk_error(self) -> float: ...
    @property
    def gradient(self) -> Array: ...
    @property
    def dof(self) -> float: ...
    @property
    def converged(self) -> bool: ...


Point = TypeVar("Point", bound=Sample)


class Search(NamedTuple, Generic[Point]):
    """The best point, and why the search stopped: minimum, flat, limit, unsolved or budget."""

    best: Point
    reason: str


def minimise(
    evaluate: Callable[[Array], Point],
    start: Array,
    enough: float = -math.inf,
    fails_below: bool = False,
) -> Search[Point]:
    """Find the weights with the least risk, or a risk below `enough`, from `start`.

    The risk is infinite where it cannot be had. With `fails_below`, larger weights cure that.
    """
    tried: list[tuple[Array, float]] = []  # log λ and the risk: whole points would fill memory

    def visit(lam: Array) -> Point:
        point = evaluate(lam)
        tried.append((np.log(lam), point.risk))
        return point

    best = visit(start)
    while fails_below and best.risk == math.inf and len(tried) < 12:
        best = visit(3 * best.lam)
    best, reason = _descend(visit, best, enough)
    if reason in ("minimum", "flat") and best.risk > enough and _is_jagged(best):
        best = _look_around(visit, best, tried)
        if abs(shift := _refinement(best, tried)) > 2 * SMALLEST_STEP:
            best = min(best, visit(best.lam * math.exp(shift)), key=lambda point: point.risk)
    return Search(best, reason)


def _descend(evaluate: Callable[[Array], Point], best: Point, enough: float) -> Search[Point]:
    trial, start = best, best.lam
    radius, stretch = FIRST_RADIUS, 1.0
    hessian: Array | None = None
    for count in range(20 + 10 * len(start)):
        if best.risk <= enough:
            return Search(best, "minimum")
        if best.risk == math.inf or not (trial.converged or trial.risk == math.inf):
            return Search(best, "unsolved")
        slope = best.gradient * best.lam
        if hessian is None:
            if np.abs(slope).sum() <= _negligible(best):
                return Search(best, "flat")
            steepest = np.abs(slope).max()
            # Near a minimum the curvature is of the order of the risk: a guide to the first step.
            guess = radius if count else max(0.1, steepest / (abs(best.risk) or 1))
            step = -min(guess, radius) * slope / steepest
        else:
            step = -np.linalg.solve(hessian, slope)
            if -slope @ step / 2 <= _negligible(best):
                return Search(best, "minimum")
            step *= min(stretch, radius / np.abs(step).max())
        length = float(np.abs(step).max())
        if length < max(SMALLEST_STEP, _stride(best) / 3 if _is_jagged(best) else 0):
            return Search(best, "minimum")
        if np.abs(np.log(best.lam / start) + step).max() > REACH:
            return Search(best, "limit")

        trial = evaluate(best.lam * np.exp(step))
        if trial.risk == math.inf:
            radius = length / 2
            continue
        hessian = _updated(hessian, step, trial.gradient * trial.lam - slope)
        slope_left = (trial.gradient * trial.lam) @ step / (slope @ step)
        # On an exponential wall the secant always falls short, and by the same length.
        stretch = 2.0 if trial.risk < best.risk and slope_left > 0.35 else 1.0
        if trial.risk < best.risk:
            best = trial
            radius = length if slope_left < 0 else min(max(radius, 2 * length), LARGEST_RADIUS)
        else:
            radius = length / 2
    return Search(best, "budget")


def _updated(hessian: Array | None, step: Array, change: Array) -> Array | None:
    """The BFGS update. Where the risk curves down it forgets, and the next step is a full one."""
    curvature = change @ step
    if curvature <= 1e-8 * np.linalg.norm(change) * np.linalg.norm(step):
        return None
    if hessian is None:
        hessian = np.eye(len(step)) * curvature / (step @ step)
    pushed = hessian @ step
    gained = np.outer(change, change) / curvature
    return hessian + gained - np.outer(pushed, pushed) / (pushed @ step)


def _look_around(
    evaluate: Callable[[Array], Point], best: Point, tried: list[tuple[Array, float]]
) -> Point:
    """Stride each way while the risk falls: a dip in a noisy estimate may be none in the risk."""
    stride = _stride(best)
    for step in (stride, -stride):
        for _ in range(10):
            target = np.log(best.lam) + step
            if any(np.abs(target - there).max() < stride / 3 for there, _ in tried):
                break
            trial = evaluate(np.exp(target))
            gain = best.risk - trial.risk
            best = trial if gain > 0 else best
            if gain <= _negligible(best) or not trial.converged:
                break
    return best


def _refinement(best: Sample, tried: list[tuple[Array, float]]) -> float:
    """The step to the bottom of the parabola through `best` and its neighbours on the diagonal."""
    offsets = [(there - np.log(best.lam), risk - best.risk) for there, risk in tried]
    line = [(float(offset[0]), rise) for offset, rise in offsets if np.ptp(offset) < 1e-9]
    below = [point for point in line if point[0] < -2 * SMALLEST_STEP]
    above = [point for point in line if point[0] > 2 * SMALLEST_STEP]
    return to_vertex(max(below), min(above)) if below and above else 0.0


def to_vertex(left: tuple[float, float], right: tuple[float, float]) -> float:
    """Where the parabola through `left`, (0, 0) and `right` is least; 0 if it has no minimum."""
    (a, rise_a), (b, rise_b) = left, right
    bend = rise_a * b - rise_b * a
    return (rise_a * b * b - rise_b * a * a) / (2 * bend) if 0 < bend < math.inf else 0.0


def _noisiness(point: Sample) -> float:
    """The risk's relative standard error, up to 1."""
    return point.risk_error / max(point.risk, point.risk_error) if point.risk_error else 0.0


def _is_jagged(point: Sample) -> bool:
    return _noisiness(point) > 0.05


def _stride(point: Sample) -> float:
    """How far apart two weights must be for their risks to differ by more than the jitter."""
    return max(0.1 + 0.6 * _noisiness(point) ** 2, 5 / math.sqrt(max(point.dof, 50)))


def _negligible(point: Sample) -> float:
    """A gain not worth another solve: about 0.002 dB, or far below the estimate's own noise."""
    return max(5e-4 * abs(point.risk), 1e-3 * point.risk_error)
