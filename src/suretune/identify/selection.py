"""Choosing a model: every candidate is scored on the same data, against the simplest."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

Model = TypeVar("Model")

SIMPLEST = "simplest"
# The deviance per value by which a candidate must beat the simplest model.
MARGIN = 0.04
# What each step of a detector's rank stands for, in the same unit.
RANK_STEP = 0.001

_log = logging.getLogger("suretune")


@runtime_checkable
class Candidate(Protocol):
    @property
    def name(self) -> str: ...

    def fit(self, data: Any) -> Any:
        """Its model of the data, or None if it has none."""

    def deviance(self, model: Any, data: Any) -> float:
        """Minus twice the log-likelihood per value, less that of the simplest model."""


@dataclass(frozen=True)
class Detector:
    """A yes-or-no test as a candidate. It has no likelihood, so a yes counts as just clearing the
    margin. Among several, the highest `rank` wins."""

    name: str
    test: Callable[[Any], Any]  # gives the model, or None
    rank: int = 1

    def fit(self, data: Any) -> Any:
        return self.test(data)

    def deviance(self, model: Any, data: Any) -> float:
        return -MARGIN - RANK_STEP * self.rank


class Scored(NamedTuple):
    """A model that is fitted and scored already, as a candidate."""

    name: str
    model: Any
    excess: float  # its deviance per value, less that of the simplest model

    def fit(self, data: Any) -> Any:
        return self.model

    def deviance(self, model: Any, data: Any) -> float:
        return self.excess


class Selection(NamedTuple, Generic[Model]):
    name: str
    choice: Model
    scores: dict[str, float]  # the deviance of each candidate that had a model


def select(
    simplest: Model, candidates: Iterable[Candidate], data: Any, margin: float = MARGIN
) -> Selection[Model]:
    """The model of least deviance, if that beats `simplest` by the margin."""
    models = {SIMPLEST: simplest}
    scores = {SIMPLEST: 0.0}
    for candidate in candidates:
        model = candidate.fit(data)
        if model is not None:
            models[candidate.name] = model
            scores[candidate.name] = candidate.deviance(model, data)
    clear = [name for name, score in scores.items() if score < -margin and name != SIMPLEST]
    best = min(clear, key=scores.__getitem__, default=SIMPLEST)
    _log.debug("selected %s, by the deviances %s", best, scores)
    return Selection(best, models[best], scores)
