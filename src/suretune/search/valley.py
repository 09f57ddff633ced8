"""Choosing parameters by a noisy risk that has no gradient, such as a held-out deviance.

Where the risk is within a few units of its least, the data cannot tell values of λ apart, and the
very least sits in a chance dip. So the λ returned is the middle of the valley.
"""

import math
from dataclasses import dataclass

import numpy as np

from suretune.risk.estimate import Criterion, RiskEstimate
from suretune.search.base import Found, Search
from suretune.util.arrays import Array

# In units of deviance: a λ counts e times less for each so much more risk.
TEMPERATURE = 4.0
VALLEY = 5 * TEMPERATURE
# Too many degrees of freedom cost more than too few, so this many times their root is added.
CAUTION = 2.0
# A walk ends when the risk is above its least by the valley's depth plus this share of the dof.
CLIMB_SHARE = 0.3
MOST_STEPS = 60


@dataclass(frozen=True)
class Valley(Search):
    """All parameters move together, and then each alone. The point returned has only its λ."""

    natural: Array  # neither too large nor too small to matter
    spacing: float  # the ratio between grid points
    thorough: bool  # trials are cheap

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        seen: dict[bytes, RiskEstimate] = {}

        def remembered(lam: Array) -> RiskEstimate:
            if (key := np.log(lam).round(9).tobytes()) not in seen:
                seen[key] = objective(lam)
            return seen[key]

        count, apart = len(start), math.log(self.spacing)
        lam, chosen_at = _along(remembered, start, np.ones(count), self), dict[int, Array]()
        for _ in range(0 if count == 1 else 2 if count <= 3 else 1):
            for index in range(count):
                # One is chosen again if another has since moved by more than a grid step.
                if index not in chosen_at or np.ptp(np.log(lam / chosen_at[index])) > apart:
                    lam = chosen_at[index] = _along(remembered, lam, np.eye(count)[index], self)
        return Found(RiskEstimate(risk=math.nan, lam=lam))


def _along(objective: Criterion, start: Array, direction: Array, grid: Valley) -> Array:
    points: dict[float, RiskEstimate] = {}

    def lam_at(place: float) -> Array:
        return start * grid.spacing ** (place * direction)

    def risk(place: float) -> float:
        if place not in points:
            points[place] = objective(lam_at(place))
        return points[place].deviance + CAUTION * math.sqrt(points[place].dof)

    natural = np.average(np.log(grid.natural / start), weights=direction) / np.log(grid.spacing)
    for way in (1, -1):
        climbs = flats = 0
        if way < 0 and not grid.thorough and min(points, key=risk) > 0:
            break
        for place in range(way, way * MOST_STEPS, way):
            before, here, best = risk(place - way), risk(place), min(points, key=risk)
            depth = VALLEY + CLIMB_SHARE * points[best].dof
            climbs = climbs + 1 if here > risk(best) + depth else 0
            # Finer detail, such as a season, can lie beyond a climb.
            hopeful = way < 0 and points[place].leaves_structure and grid.thorough
            flats = 0 if abs(here - before) > 0.02 + 1e-6 * abs(here) else flats + 1
            spent = place > natural if way > 0 else place < natural - 6
            if way < 0 and points[place].leaves_a_feature:
                continue
            if (climbs > (grid.thorough and way < 0) and not hopeful) or (
                flats > (way < 0) and spent
            ):
                break

    best = min(points, key=risk)
    for between in (best + 0.5, best - 0.5):
        if grid.thorough and min(points) < between < max(points):
            risk(between)
    places = np.array(sorted(points))
    risks = np.array([risk(place) for place in places])
    # If nothing beats the smoothest fit, that is the answer, and not a little less than it.
    return lam_at(places[-1] if risks[-1] <= risks.min() + 1e-3 else _middle(places, risks))


def _middle(places: Array, risks: Array) -> float:
    """The mean place in the valley around the least risk, weighted by exp(−risk / temperature)."""
    from scipy.interpolate import CubicSpline

    best, excess = int(risks.argmin()), risks - risks.min()
    walls = np.flatnonzero(excess > VALLEY)
    low, high = walls[walls < best].max(initial=0), walls[walls > best].min(initial=len(risks) - 1)
    # One wall far higher than the other would bend the curve through them.
    cap = min(max(3 * VALLEY, 4 * min(excess[low], excess[high])), 1e100)
    curve = CubicSpline(places[low : high + 1], np.minimum(excess[low : high + 1], cap))
    grid = np.linspace(places[low], places[high], 200)
    heights = curve(grid)
    return float(np.average(grid, weights=np.exp((heights.min() - heights) / TEMPERATURE)))
