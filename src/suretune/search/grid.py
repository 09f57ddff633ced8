"""Choosing one parameter when the risk is exact, cheap and jagged, as an ℓ1 problem's is.

The dof is a count that wavers as λ moves, and the least SURE sits in one of its dips, often at far
too small a λ. So the risk is taken on a grid, down from `start`, and smoothed before it is
minimised.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from suretune.risk.criteria import dof_margin, sure
from suretune.risk.estimate import Criterion, RiskEstimate
from suretune.search.base import Found, Search
from suretune.util.arrays import Array

# In grid points: the width of the smoothing.
BANDWIDTH = 3.0
# The descent ends when the risk is above its least by so many σ², plus this fraction of the dof.
CLIMB, CLIMB_SHARE = 12.0, 0.3
MOST_POINTS = 200
# GCV has spurious minima near interpolation, so it spends no more than this fraction of the data.
MOST_SPENT = 0.7


@dataclass(frozen=True)
class Exhaustive(Search):
    """The best of the candidates, as it is."""

    candidates: Iterable[Array]

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        points = map(objective, self.candidates)
        return Found(min(points, key=lambda point: (point.risk, point.lam[0])))


@dataclass(frozen=True)
class TrendGrid(Search):
    """A coarse grid finds the valley, and a fine one maps it. `squares` are in units of σ²."""

    ratio: float  # of the coarse grid
    most_dof: int
    fine: int = 3  # points for each coarse step
    caution: float = 1.7  # of the margin on the dof

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        points: dict[int, RiskEstimate] = {}
        fine = self.fine
        count = self.most_dof

        def risk(place: int) -> float:
            if place not in points:
                points[place] = objective(np.array([start[0] * self.ratio ** (-place / fine)]))
            return sure(points[place].squares, points[place].dof, 1, count)

        best = 0
        climbs = 0
        for place in range(0, fine * MOST_POINTS, fine):
            here = risk(place)
            best = min(points, key=risk)
            climbs = climbs + 1 if here > risk(best) + CLIMB + CLIMB_SHARE * points[best].dof else 0
            point = points[place]
            # Finer detail, such as a season, can lie beyond a climb. It shows in the residual.
            unexplained = point.squares > (count - point.dof) + 4 * math.sqrt(2 * count)
            interpolates = point.squares < 1e-3 or point.dof >= 0.999 * count
            if interpolates or (climbs >= 2 and not unexplained):
                break

        for place in range(min(best + 2 * fine, max(points)), max(best - 2 * fine, 0), -1):
            risk(place)
        places = np.array(sorted(points))
        dof = np.array([points[place].dof for place in places])

        def smoothed(place: int) -> float:
            """The squares are smooth already."""
            spent = _smoothed_count(places - place, dof)
            return sure(points[place].squares, spent + dof_margin(spent, self.caution), 1, count)

        return Found(points[min(places[np.abs(places - best) <= 2 * fine], key=smoothed)])


@dataclass(frozen=True)
class LassoGrid(Search):
    """The gradient that it returns is the slope of the smoothed risk."""

    risk: Callable[[float, float], float]  # of the squares and the dof
    sigma: float | None  # None for GCV
    observations: int
    features: int
    ratio: float = 1.1
    # As for a trend, and set on simulated problems. With many active features, the risk has few
    # false dips, so what caution adds to the dof levels off.
    caution: float = 2.6
    most_caution: float = 30.0

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        points: list[RiskEstimate] = []
        while len(points) < 2 or not self._has_ended(points):
            points.append(objective(start / self.ratio ** len(points)))
        places = np.arange(len(points))
        dof = np.array([point.dof for point in points])
        counts = np.array([max(_smoothed_count(places - at, dof + 1) - 1, 0) for at in places])
        margins = dof_margin(counts, self.caution, self.most_caution)
        squares = [point.squares for point in points]
        place = int(np.argmin([*map(self.risk, squares, counts + margins)]))
        slope = np.gradient([*map(self.risk, squares, counts)])[place]
        best = points[place]
        return Found(best._replace(gradient=slope / (-math.log(self.ratio) * best.lam)))

    def _has_ended(self, points: list[RiskEstimate]) -> bool:
        place = int(np.argmin([point.risk for point in points]))
        count = self.observations
        best = points[place]
        last = points[-1]
        if len(points) >= (3 if last.leaves_a_feature else 1) * MOST_POINTS:
            return True
        variance = best.risk / count if self.sigma is None else self.sigma**2
        # Finer detail can lie beyond a climb. With σ known, it shows in the residual.
        unexplained = last.squares > variance * (count + 4 * math.sqrt(2 * count))
        climbed = last.risk > best.risk + variance * (CLIMB + CLIMB_SHARE * best.dof)
        spent = last.dof >= (MOST_SPENT if self.sigma is None else 0.98) * count
        # With every feature in, only the shrinkage is left to fade.
        faded = last.dof == self.features and points[-2].risk - last.risk < 0.01 * variance
        passed = climbed and not unexplained and len(points) > place + 4
        return spent or (passed and not last.leaves_a_feature) or (faded and len(points) > 2)


def _smoothed_count(distances: Array, dof: Array) -> float:
    """The dof at distance 0. It grows about geometrically, so its log is fitted."""
    distances = distances / BANDWIDTH
    weights = np.exp(-(distances**2) / 4) + 1e-9
    degree = min(1, len(dof) - 1)
    return math.exp(np.polynomial.polynomial.polyfit(distances, np.log(dof), degree, w=weights)[0])
