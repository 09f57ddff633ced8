"""Searching with no gradient and few evaluations, in coordinates where 1 is a large step."""

import math
from collections.abc import Callable

import numpy as np

from suretune.arrays import Array
from suretune.tuning.search import REACH, Point, Search, to_vertex

FIRST_STEP = 0.5
PRECISION = 0.03


def minimise(risk: Callable[[Array], float], count: int) -> str:
    """Search `count` coordinates from 0. Returns why it stopped: minimum, flat, limit or budget.

    `risk` remembers the best point, and is infinite where it cannot be evaluated.
    """
    if count == 1:
        return _along_a_line(lambda t: risk(np.array([t])))
    from scipy.optimize import minimize

    values: list[float] = []

    def recorded(point: Array) -> float:
        values.append(risk(point))
        return values[-1]

    outcome = minimize(
        recorded,
        np.zeros(count),
        method="COBYQA",  # fits a quadratic model to the values seen, so it needs few
        bounds=[(-REACH, REACH)] * count,
        options={
            "initial_tr_radius": FIRST_STEP,
            "final_tr_radius": PRECISION,
            "maxfev": 30 * count,
        },
    )
    if all(_level(value, values[0]) for value in values):
        return "flat"
    if np.abs(outcome.x).max() > REACH - PRECISION:
        return "limit"
    return "minimum" if outcome.success else "budget"


def minimise_weights(evaluate: Callable[[Array], Point], start: Array) -> Search[Point]:
    """`search.minimise` for a risk that has no gradient."""
    best: list[Point] = []

    def risk(point: Array) -> float:
        trial = evaluate(start * np.exp(point))
        best[:] = [min([*best, trial], key=lambda each: each.risk)]
        return trial.risk

    reason = minimise(risk, len(start))
    return Search(best[0], reason)


def _along_a_line(risk: Callable[[float], float]) -> str:
    """Double the step until the least value has a higher one on each side, then close in."""
    seen = {t: risk(t) for t in (0.0, FIRST_STEP)}
    for _ in range(25):
        best = min(seen, key=seen.__getitem__)
        higher = [t for t in seen if not _level(seen[t], seen[best])]
        below = max((t for t in higher if t < best), default=None)
        above = min((t for t in higher if t > best), default=None)
        if below is None or above is None:
            # On a plateau both sides are open, and they take turns.
            ends = [end for end, wall in ((min(seen), below), (max(seen), above)) if wall is None]
            end = min(ends, key=abs)
            if abs(end) >= REACH:
                return "limit" if higher else "flat"
            step = max(abs(end), FIRST_STEP)
            target = max(-REACH, end - step) if end == min(seen) else min(REACH, end + step)
        else:
            left, right = below - best, above - best
            wider = max(left, right, key=abs)
            shift = to_vertex((left, seen[below] - seen[best]), (right, seen[above] - seen[best]))
            if abs(wider) < 2 * PRECISION or (abs(shift) < PRECISION and abs(wider) < FIRST_STEP):
                return "minimum"
            # A parabola through a far point says little, so cut that side down first.
            trusted = abs(shift) >= PRECISION and abs(wider) < 3 * min(-left, right)
            target = best + (shift if trusted else 0.38 * wider)
            if target in seen:
                return "minimum"
        seen[target] = risk(target)
    return "budget"


def _level(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-4)
