"""Searching with no gradient and few evaluations, in coordinates where 1 is a large step."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from suretune.risk.estimate import RiskEstimate
from suretune.search.base import Found, Search, Status, Trials
from suretune.search.monitor import Monitor
from suretune.search.newton import REACH, to_vertex
from suretune.util.arrays import Array

FIRST_STEP = 0.5
PRECISION = 0.03


class DerivativeFree(Search):
    """A parameter is scaled and keeps its sign, unless it starts at 0 and may move either way."""

    def _minimise(self, objective: Trials, start: Array) -> Found:
        def risk(place: Array) -> float:
            return objective(np.where(start == 0, place, start * np.exp(place))).risk

        if len(start) == 1:
            status = _along_a_line(lambda t: risk(np.array([t])))
        else:
            status = _by_quadratic_models(risk, len(start))
        return Found(objective.best, status)


def _by_quadratic_models(risk: Callable[[Array], float], count: int) -> Status:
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
        return Status.FLAT
    if np.abs(outcome.x).max() > REACH - PRECISION:
        return Status.LIMIT
    return Status.MINIMUM if outcome.success else Status.BUDGET


def _along_a_line(risk: Callable[[float], float]) -> Status:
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
                return Status.LIMIT if higher else Status.FLAT
            step = max(abs(end), FIRST_STEP)
            target = max(-REACH, end - step) if end == min(seen) else min(REACH, end + step)
        else:
            left, right = below - best, above - best
            wider = max(left, right, key=abs)
            shift = to_vertex((left, seen[below] - seen[best]), (right, seen[above] - seen[best]))
            if abs(wider) < 2 * PRECISION or (abs(shift) < PRECISION and abs(wider) < FIRST_STEP):
                return Status.MINIMUM
            # A parabola through a far point says little, so cut that side down first.
            trusted = abs(shift) >= PRECISION and abs(wider) < 3 * min(-left, right)
            target = best + (shift if trusted else 0.38 * wider)
            if target in seen:
                return Status.MINIMUM
        seen[target] = risk(target)
    return Status.BUDGET


def _level(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-4)


@dataclass(frozen=True)
class Mixed(Search):
    """Some parameters take only the values of their `choices`. They and the rest take turns."""

    choices: Mapping[int, Sequence[int]]

    def _minimise(self, objective: Trials, start: Array) -> Found:
        free = np.array([index not in self.choices for index in range(len(start))])
        seen: dict[bytes, RiskEstimate] = {}

        def moved(where: Any, values: Any) -> RiskEstimate:
            (lam := objective.best.lam.copy())[where] = values
            if lam.tobytes() not in seen:
                seen[lam.tobytes()] = objective(lam)
            return seen[lam.tobytes()]

        seen[start.tobytes()], status = objective(start), Status.MINIMUM
        for _ in range(1 if len(start) == 1 else 3):
            before = objective.best.lam[~free]
            for index, values in self.choices.items():
                while True:  # nine at a time, closing in
                    places = np.unique(np.linspace(0, len(values) - 1, 9).round().astype(int))
                    best = int(np.argmin([moved(index, values[place]).risk for place in places]))
                    if len(places) == len(values):
                        break
                    values = values[places[max(best - 1, 0)] : places[min(best + 1, 8)] + 1]
            if free.any():
                first = objective.best.lam[free]
                rest = Trials(lambda own: moved(free, own), Monitor())
                status = DerivativeFree()._minimise(rest, first).status
            if np.array_equal(before, objective.best.lam[~free]):
                break
        return Found(objective.best, status)
