"""A search for one parameter whose every trial is expensive."""

from dataclasses import dataclass

from suretune.search.base import Found, Search, Trials
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Walk(Search):
    """Downhill by `ratio`, while a step gains more than the fraction `worth` of the risk."""

    ratio: float = 3.0
    worth: float = 0.02
    most: int = 5

    def _minimise(self, objective: Trials, start: Array) -> Found:
        objective(start)
        for factor in self.ratio, 1 / self.ratio:
            for _ in range(self.most):
                last = objective.best
                if objective(last.lam * factor).risk > last.risk - self.worth * abs(last.risk):
                    break
            if objective.best.lam[0] != start[0]:
                break
        return Found(objective.best)
