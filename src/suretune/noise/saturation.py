"""Pixels at the limits of the sensor or the file, which say only "at least this much".

They are replaced by values that they could have had. Drawn about a pilot with the noise's own
spread, these make data that the solvers and the risk estimate can treat like any other. What the
pilot gets wrong there, the risk does not see.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from suretune.denoisers.bank import windows_of
from suretune.denoisers.filters import THRESHOLD
from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.model import NoiseModel
from suretune.util import checks
from suretune.util.arrays import Array, generator
from suretune.util.layout import float_type

# This many σ past a limit, nearly every pixel is saturated, and the data cannot tell more.
REACH = 2.0


def is_censored(saturation: Any, noise: NoiseModel) -> bool:
    """A model that was read from the clipped values is censored only at limits that are given."""
    return saturation is not None and not (noise.describes_clipping and isinstance(saturation, str))


def limits_of(saturation: Any, values: Array) -> tuple[float, float]:
    """`saturation=` as the lowest and the highest value that can be recorded."""
    if isinstance(saturation, str):
        checks.choice(saturation, "saturation", ["auto"])
        low = values.min()
        high = values.max()
        return (
            float(low) if _piles_up(values, low, high) else -math.inf,
            float(high) if _piles_up(values, high, low) else math.inf,
        )
    given = checks.real_array(saturation, "saturation", finite=False).astype(np.float64)
    low, high = given if given.shape == (2,) else (-math.inf, given.max())
    if given.shape not in ((), (2,)) or not low < high:
        raise InputError(f"saturation must be a level or a rising pair of levels, not {saturation}")
    return float(low), float(high)


def without_blank_planes(y: Array) -> Array:
    """The values of `y`, channels first, less its gaps and its constant rows, columns or planes.
    Those are padding, and would pass for a limit at which the noise is cut off."""
    used = ~np.isnan(y)
    for axis in range(1, y.ndim) if y.ndim > 2 else ():
        others = tuple(other for other in range(y.ndim) if other != axis)
        if y.size >= 8 * y.shape[axis]:
            used &= np.fmin.reduce(y, others, keepdims=True) < np.fmax.reduce(
                y, others, keepdims=True
            )
    return y[used] if used.any() else y[~np.isnan(y)]


def _piles_up(values: Array, end: Any, other_end: Any) -> bool:
    """Whether `end` is far more common than the value next to it, as no noise would make it."""
    at_end = values == end
    count = np.count_nonzero(at_end)
    if end == other_end or count < max(8, 2e-4 * values.size):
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


class Censoring(NamedTuple):
    saturated: int
    bounds: Array  # for each channel, the least and the most that the data can vouch for


def uncensored(
    noise: NoiseModel, data: Diagnostics, seed: int
) -> tuple[Array, Array, Censoring] | None:
    """The new y, and where the truth may lie any distance past a limit. None if nothing is cut."""
    y = data.y
    count = 0
    random = generator(seed, stream=2)
    bounds = np.tile([-np.inf, np.inf], (len(y), 1))
    lost = np.zeros(y.shape, bool)
    for side, (sign, limit) in enumerate(zip((-1, 1), data.limits, strict=True)):
        if not np.isfinite(limit):
            continue
        for index, sigma in enumerate(deviations_at(noise, data, np.array(limit))):
            cut = y[index] >= limit if sign > 0 else y[index] <= limit
            if not (cut.any() and sigma):
                continue
            y = y if count else y.astype(float_type(y))
            over = _pilot(np.minimum(sign * (y[index] - limit) / sigma, 0), cut)
            y[index][cut] = limit + sign * _rounded(sigma * drawn_above(over, random), sigma)
            count += int(cut.sum())
            if sign < 0 and limit == 0:  # light is never negative
                bounds[index, side] = 0
            else:
                bounds[index, side] = limit + sign * REACH * sigma
                lost[index][cut] = over > REACH
    return (y, lost, Censoring(count, bounds)) if count else None


def _rounded(values: Array, sigma: float) -> Array:
    """To about a thousandth of σ, so that float32 and float64 hold the same numbers."""
    step = 2.0 ** (math.floor(math.log2(sigma)) - 10)
    return step * np.round(values / step)


def deviations_at(noise: NoiseModel, data: Diagnostics, means: Array) -> list[float]:
    """The typical σ of each channel about one value, or about one for each channel."""
    if noise.covariance_matrix() is not None:
        return [0.0] * len(data.y)
    layout = data.layout
    column = means.reshape(-1, *[1] * (data.y.ndim - 1))
    found = layout.inward(noise.deviation(layout.outward(column)))
    return np.resize(np.nanmean(found.reshape(len(found), -1), 1), len(data.y)).tolist()


def _pilot(clipped: Array, where: Array) -> Array:
    """The truth, roughly, at some places of data that are in units of σ and cut off above zero."""
    values = clipped.clip(-1e4).astype(np.float32)
    gaps = np.isnan(values)
    if gaps.any():
        values[gaps] = max(float(np.nanmean(clipped)), -1e4)
    return unclipped(windows_of(values.shape, "medium")(values, THRESHOLD**2, where=where)[where])
