"""Pixels at the limits of the sensor or the file, which say only "at least this much"."""

import math
from typing import Any

import numpy as np
import scipy

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError

NO_LIMITS = (-math.inf, math.inf)
# This many σ past a limit, nearly every pixel is saturated, and the data cannot tell more.
REACH = 2.0


def limits_of(saturation: Any, values: Array) -> tuple[float, float]:
    """`saturation=` as the lowest and the highest value that can be recorded."""
    if isinstance(saturation, str):
        checks.choice(saturation, "saturation", ["auto"])
        low, high = values.min(), values.max()
        return (
            float(low) if _piles_up(values, low, high) else -math.inf,
            float(high) if _piles_up(values, high, low) else math.inf,
        )
    given = checks.real_array(saturation, "saturation", finite=False).astype(np.float64)
    low, high = given if given.shape == (2,) else (-math.inf, given.max())
    if given.shape not in ((), (2,)) or not low < high:
        raise InputError(f"saturation must be a level or a rising pair of levels, not {saturation}")
    return float(low), float(high)


def _piles_up(values: Array, end: Any, other_end: Any) -> bool:
    """Whether `end` is far more common than the value next to it, as no noise would make it."""
    at_end = values == end
    if end == other_end or (count := np.count_nonzero(at_end)) < max(8, 2e-4 * values.size):
        return False
    rest = values[~at_end]
    nearest = rest.max() if end > other_end else rest.min()
    return bool(count > 2 * np.count_nonzero(rest == nearest))


def unclipped(mean: Array) -> Array:
    """The x, at most REACH + 1, for which min(x + standard Gaussian noise, 0) has this mean.

    References
    ----------
    Foi, Signal Processing 89 (2009), 2609–2629.
    """
    over = np.linspace(-5, REACH + 1, 161)
    lost = over * scipy.special.ndtr(over) + np.exp(-over * over / 2) / math.sqrt(2 * math.pi)
    return np.interp(mean, over - lost, over)


def drawn_above(mean: Array, random: np.random.Generator) -> Array:
    """`mean` plus standard Gaussian noise, given that the sum is positive."""
    return mean - scipy.special.ndtri(
        scipy.special.ndtr(mean) * random.uniform(1e-9, 1, mean.shape)
    )
