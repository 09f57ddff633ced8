"""Choosing one weight when the risk is exact, cheap and jagged, as a trend filter's is.

The dof is a count that wavers as λ moves, and the least SURE sits in one of its dips, often at far
too small a λ. So the risk is taken on a ladder of weights and smoothed before it is minimised.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from suretune.arrays import Array

# A coarse ladder finds the valley, and this many rungs for each of its steps then map it.
FINE = 3
# In fine rungs: the width of the smoothing.
BANDWIDTH = 3.0
# Too many knots cost more than too few, so the dof is raised by this many times its root.
CAUTION = 1.7
# The descent ends when the risk is above its least by so many σ², plus this share of the dof.
CLIMB, CLIMB_SHARE = 12.0, 0.3


class Rung(NamedTuple):
    """The two terms of SURE, the first in units of σ²."""

    squares: float
    dof: float

    @property
    def risk(self) -> float:
        return self.squares + 2 * self.dof


def minimise(evaluate: Callable[[float], Rung], top: float, ratio: float, most_dof: int) -> float:
    """The weight, at most `top`, of least smoothed risk. `ratio` is that of the coarse ladder."""
    rungs: dict[int, Rung] = {}

    def weight(place: float) -> float:
        return top * ratio ** (-place / FINE)

    best, climbs = 0, 0
    for place in range(0, FINE * 200, FINE):
        rung = rungs[place] = evaluate(weight(place))
        best = min(rungs, key=lambda each: rungs[each].risk)
        climbs = (
            climbs + 1
            if rung.risk > rungs[best].risk + CLIMB + CLIMB_SHARE * rungs[best].dof
            else 0
        )
        # Finer detail, such as a season, can lie beyond a climb. It shows in the residual.
        unexplained = rung.squares > (most_dof - rung.dof) + 4 * math.sqrt(2 * most_dof)
        if (climbs >= 2 and not unexplained) or rung.squares < 1e-3 or rung.dof >= 0.999 * most_dof:
            break

    last = max(rungs)
    for place in range(min(best + 2 * FINE, last), max(best - 2 * FINE, 0), -1):
        rungs[place] = rungs.get(place) or evaluate(weight(place))
    places = np.array(sorted(rungs))
    squares, dof = np.array([rungs[place] for place in places]).T
    near = np.flatnonzero(np.abs(places - best) <= 2 * FINE)

    def smoothed(index: int) -> float:
        """The squares are smooth already."""
        count = smoothed_count((places - places[index]) / BANDWIDTH, dof)
        return float(squares[index] + 2 * (count + CAUTION * np.sqrt(count)))

    return weight(places[min(near.tolist(), key=smoothed)])


def smoothed_count(distances: Array, dof: Array) -> float:
    """The dof at distance 0, in bandwidths. It grows about geometrically, so its log is fitted."""
    weights, degree = np.exp(-(distances**2) / 4) + 1e-9, min(1, len(dof) - 1)
    return math.exp(np.polynomial.polynomial.polyfit(distances, np.log(dof), degree, w=weights)[0])
