"""A search for the strongest penalty that predicts about as well as the best."""

import math
from dataclasses import dataclass

import numpy as np

from suretune.search.base import Found, Search, Status, Trials
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Parsimonious(Search):
    """Predicted data are smoother than the signal, so they forgive too small a λ. As in the rule
    of one standard error, λ is therefore raised until the risk is `slack` above its least.

    It steps by `ratio`, while a step gains more than the fraction `worth` of the risk.
    """

    slack: float = 0.12
    ratio: float = 2.5
    worth: float = 0.02
    most: int = 14

    def _minimise(self, objective: Trials, start: Array) -> Found:
        risks: dict[tuple[int, ...], float] = {}

        def risk(steps: Array) -> float:
            if tuple(steps) not in risks:
                risks[tuple(steps)] = objective(start * self.ratio**steps).risk
            return risks[tuple(steps)]

        together = np.ones(len(start), int)
        singly = list(np.eye(len(start), dtype=int)) if len(start) > 1 else []
        steps = np.zeros(len(start), int)
        for direction in (together, *singly):
            for move in (-direction, direction):
                for _ in range(self.most):
                    if not risk(steps) * (1 - self.worth) > risk(steps + move):
                        break
                    steps = steps + move
        if np.abs(steps).max() >= self.most:
            return Found(objective.best, Status.LIMIT)

        allowed = (1 + self.slack) * objective.best.risk
        for _ in range(self.most):
            below = risk(steps)
            above = risk(steps + together)
            if above > allowed:
                # Near its minimum the risk is about a parabola in log λ.
                low, middle, high = (
                    math.sqrt(value - objective.best.risk) for value in (below, allowed, above)
                )
                part = (middle - low) / (high - low)
                return Found(objective(start * self.ratio ** (steps + part)))
            steps = steps + together
        return Found(objective.best, Status.FLAT)
