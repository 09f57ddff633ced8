"""The scale and the season of a series, chosen together by one score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from suretune.identify.selection import select
from suretune.series.dynamics import Best, Dynamics, Filter
from suretune.series.periods import CALENDAR, grid_step, proposed_periods
from suretune.series.scales import Scale
from suretune.series.scatter import lone_outliers
from suretune.series.season import Fitted, Harmonics
from suretune.util.arrays import Array

MOST_SEASONS = 3
# Less than one month in twelve.
FEW_OUTLIERS = 0.07
# The deviances that a logarithm, a season and its drift must gain. A period that was sought among
# all pays for that search too.
LOG_COST = 10.0
SEASON_COST = 8.0
DRIFT_COST = 6.0
# What is whole or has zeros, and scatters as such data do, earns this deviance per value.
LINK_CREDIT = 0.3


@dataclass(frozen=True)
class Structure:
    scale: Scale = Scale.PLAIN
    periods: tuple[float, ...] = ()
    drifts: bool = False

    @property
    def name(self) -> str:
        return f"{self.scale.value} {self.periods}{' drifting' if self.drifts else ''}"

    def fit(self, data: "Sample") -> "Structure":
        return self

    def deviance(self, model: "Structure", data: "Sample") -> float:
        return (data.scored(self).deviance - data.scored(data.simplest).deviance) / len(data.y)


class Explained(NamedTuple):
    deviance: float
    residual: Array  # y on its scale, without the season


class Sample:
    """The points on which structures are scored, each once."""

    def __init__(self, x: Array, y: Array, dither: Array, is_time: bool, simplest: Structure):
        self.x = x
        self.y = y
        self.is_time = is_time
        self.simplest = simplest
        self.filter = Filter(x)
        self.scored = cache(self._scored)
        self.harmonics = cache(lambda periods: Harmonics(x, periods))
        self.transformed = cache(lambda scale: scale.transformed(y, dither))

    def _scored(self, structure: Structure) -> Explained:
        z, log_slopes = self.transformed(structure.scale)
        cost = self._prior_cost(structure) - 2 * log_slopes[2:].sum()
        if not structure.periods:
            return Explained(self.filter.best_mixed(z).deviance + cost, z)
        start = self.scored(replace(structure, drifts=False)).residual if structure.drifts else None
        harmonics = self.harmonics(structure.periods)
        found, scored = fit_season(harmonics, z, self.filter, structure.drifts, start)
        if len(set(structure.periods) - set(self.simplest.periods)) > len(found.season.frequencies):
            cost = math.inf
        return Explained(scored.deviance + found.cost + cost, z - found.values)

    def _prior_cost(self, structure: Structure) -> float:
        cost = LOG_COST if structure.scale is Scale.LOG else 0.0
        if structure.scale.has_link:
            cost -= LINK_CREDIT * len(self.y)
        for period in structure.periods:
            is_usual = (self.is_time and period in CALENDAR) or period / 7 in structure.periods
            cost += SEASON_COST + (0 if is_usual else 2 * math.log(len(self.y)))
        return cost + (DRIFT_COST if structure.drifts else 0)


def choose_structure(data: Sample, scales: Sequence[Scale], seeks_periods: bool) -> Structure:
    """Each round proposes one more period, from what the best structure so far leaves."""
    given = data.simplest.periods
    candidates = [Structure(scale, given) for scale in scales]
    best = select(data.simplest, candidates, data, margin=0).choice
    for _ in range(MOST_SEASONS if seeks_periods else 0):
        known = best.periods
        residual = _without_outliers(data.x, data.scored(best).residual)
        proposed = proposed_periods(data.x, residual, data.is_time, known)
        candidates += [replace(best, periods=_joined(known, each, data)) for each in proposed]
        best = select(data.simplest, candidates, data, margin=0).choice
        if best.periods == known:
            break
    if best.periods:
        candidates += [
            Structure(scale, best.periods, drifts) for scale in scales for drifts in (False, True)
        ]
    return select(data.simplest, candidates, data, margin=0).choice


def _without_outliers(x: Array, z: Array) -> Array:
    """They would swamp the periodogram. But many of them may be a season's peaks."""
    outliers, middle = lone_outliers(x, z, np.ones(len(z)))
    return np.where(outliers, middle, z) if outliers.mean() < FEW_OUTLIERS else z


def _joined(periods: tuple[float, ...], period: float, data: Sample) -> tuple[float, ...]:
    """A week comes with its days, if the points show those."""
    has_days = data.is_time and period == 7 and grid_step(data.x) < 1 / 4
    return tuple(sorted({*periods, period, *([1.0] if has_days else [])}))


def fit_season(
    harmonics: Harmonics, z: Array, by: Filter, drifts: bool, start: Array | None = None
) -> tuple[Fitted, Best]:
    """By turns with the trend and the noise. `start` is z less a first guess at the season."""
    if start is None:
        # With no jumps at first, or they would take the season's sharp edges.
        steps = max(harmonics.periods) / grid_step(harmonics.x)
        by.run_plainly(z, Dynamics(-4 * math.log(steps / 2), rho=0.5, nugget=0.3))
        start = z - harmonics.fitted(z, by).values
    by.best_mixed(start)
    found = harmonics.fitted(z, by, drifts)
    return found, by.best_mixed(z - found.values)
