"""What a series shows of its noise, from its second differences at lags of 1, 2 and 4.

White noise gives all three one variance. A smooth signal adds a part that grows as lag⁴, and
correlated noise a part that levels off.
"""

import math
from typing import NamedTuple

from suretune.noise.level import estimate_sigma
from suretune.util.arrays import Array

FEWEST, MOST = 60, 2**12


class Variogram(NamedTuple):
    at_1: float
    at_2: float
    at_4: float
    error: float  # the standard error of at_2/at_1 in white noise


def variogram(x: Array, y: Array) -> Variogram | None:
    """Of the middle of the series. `x` is sorted. None if it is short or shows no noise."""
    middle = slice(max(len(y) - MOST, 0) // 2, (len(y) + MOST) // 2)
    x, y = x[middle].astype(float), y[middle].astype(float)
    if len(y) < FEWEST:
        return None
    at_1, at_2, at_4 = (level * level for level in (estimate_sigma(x, y, lag) for lag in (1, 2, 4)))
    return Variogram(at_1, at_2, at_4, 2.3 / math.sqrt(len(y))) if at_1 and at_2 else None


def is_correlated(found: Variogram, is_image: bool) -> bool:
    """An image's texture grows with the lag too, so it must show more."""
    first, second = found.at_2 / found.at_1, found.at_4 / found.at_2
    return first > (3 if is_image else 1.2) + 4 * found.error and second < min(1.15 * first, 7)


def least_level(found: Variogram) -> float:
    is_white = 0.8 < found.at_2 / found.at_1 < 1.2
    return math.sqrt(found.at_1 * max(1 - 2 * found.error, 0)) if is_white else 0.0
