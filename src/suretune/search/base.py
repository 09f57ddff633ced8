"""The one interface of the searches, and how they can end."""

from abc import ABC, abstractmethod
from concurrent.futures import CancelledError
from enum import Enum
from typing import NamedTuple

from suretune.risk.estimate import Criterion, RiskEstimate
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array


class Status(Enum):
    """Why a search stopped."""

    MINIMUM = "the risk is at its least"
    FLAT = "the risk does not change with the parameters"
    LIMIT = "the risk was still falling where the search must stop; check sigma and start"
    UNSOLVED = "the search stopped where the solver did not converge; allow more iterations"
    BUDGET = "the search did not settle; the best parameters seen are returned"
    CANCELLED = "the search was cancelled; the best parameters seen are returned"


class Found(NamedTuple):
    best: RiskEstimate
    status: Status = Status.MINIMUM


class Trials:
    """An objective that tells the monitor of every trial, and remembers the best."""

    best: RiskEstimate

    def __init__(self, objective: Criterion, monitor: Monitor) -> None:
        self._objective, self._monitor = objective, monitor

    def __call__(self, lam: Array) -> RiskEstimate:
        point = self._objective(lam)
        if not hasattr(self, "best") or point.risk < self.best.risk:
            self.best = point
        self._monitor.record(point)
        if self._monitor.cancelled.is_set():
            raise CancelledError
        return point


class Search(ABC):
    """It sees the problem only through the objective, and through its own settings."""

    def minimise(self, objective: Criterion, start: Array, monitor: Monitor) -> Found:
        trials = Trials(objective, monitor)
        try:
            return self._minimise(trials, start)
        except CancelledError:
            if not monitor.cancelled.is_set():
                raise
            return Found(trials.best, Status.CANCELLED)

    @abstractmethod
    def _minimise(self, objective: Trials, start: Array) -> Found: ...
