"""Saturated pixels, replaced by values that they could have had.

Drawn about a pilot with the noise's own spread, these make data that the solvers and the risk
estimate can treat like any other. What the pilot gets wrong there, the risk does not see.
"""

from typing import NamedTuple

import numpy as np

from suretune.arrays import Array
from suretune.filters.bank import Bank, Noisy
from suretune.filters.members import THRESHOLD
from suretune.noise.saturation import REACH, drawn_above, unclipped
from suretune.risk.probes import generator
from suretune.tasks.layout import float_type
from suretune.tasks.pictures.model import Model


class Uncensored(NamedTuple):
    """`lost` marks where the truth may lie any distance past a limit."""

    y: Array
    lost: Array | None
    saturated: int
    bounds: Array  # for each channel, the least and the most that the data can vouch for


def uncensored(model: Model, limits: tuple[float, float], seed: int) -> Uncensored:
    y = model.survey.y
    bounds, count, lost = np.tile([-np.inf, np.inf], (len(y), 1)), 0, None
    random = generator(seed, stream=2)
    for side, (sign, limit) in enumerate(zip((-1, 1), limits, strict=True)):
        for index in range(len(y) * bool(np.isfinite(limit))):
            cut = y[index] >= limit if sign > 0 else y[index] <= limit
            if not cut.any() or not (sigma := model.sigma_at(index, limit)):
                continue
            if lost is None:
                y, lost = y.astype(float_type(y)), np.zeros(y.shape, bool)
            over = _pilot(np.minimum(sign * (y[index] - limit) / sigma, 0))[cut]
            y[index][cut] = limit + sign * sigma * drawn_above(over, random)
            count += int(cut.sum())
            if sign < 0 and limit == 0:  # light is never negative
                bounds[index, side] = 0
            else:
                bounds[index, side] = limit + sign * REACH * sigma
                lost[index][cut] = over > REACH
    return Uncensored(y, lost, count, bounds)


def _pilot(clipped: Array) -> Array:
    """The truth, roughly, of data that are in units of σ and cut off above zero."""
    values = (
        np.nan_to_num(clipped, nan=float(np.nanmean(clipped)))[np.newaxis]
        .clip(-1e4)
        .astype(np.float32)
    )
    level = np.ones([1] * values.ndim, np.float32)
    return unclipped(Bank(values, level).shrink("medium", Noisy(values, level), THRESHOLD)[0])
