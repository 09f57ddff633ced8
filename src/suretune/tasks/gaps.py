"""What the tasks share that allow missing entries."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.result import Result
from suretune.tasks.criterion import Criterion
from suretune.tasks.layout import channels_first, with_channels
from suretune.tasks.observation import Observation
from suretune.tasks.solving import SOLVING, solved
from suretune.tuning.start import starting_weights

# The error allowed in the gaps, as a fraction of the data's spread.
GAP_TOLERANCE = 1e-3


def with_gaps(
    y: ArrayLike, mask: ArrayLike | None, channel_axis: int | None
) -> tuple[Array, Array]:
    """The data with zeros where they are missing, and those places."""
    array = checks.real_array(np.ma.getdata(y) if np.ma.is_masked(y) else y, "y", finite=False)
    missing = np.isnan(array)
    if np.ma.is_masked(y):
        missing |= np.ma.getmask(y)
    grid = channels_first(array, channel_axis).shape[1:]
    if mask is not None:
        marked = checks.flags(mask, "mask")
        if marked.shape not in (grid, array.shape):
            raise InputError(f"mask has shape {marked.shape}, but y has {array.shape}")
        missing |= (
            marked.reshape(with_channels(grid, -1, channel_axis))
            if marked.shape == grid
            else marked
        )
    if not missing.any():
        return array, missing
    if any(channel.all() for channel in channels_first(missing, channel_axis)):
        part = "y" if missing.all() else "a channel of y"
        raise InputError(f"all of {part} is missing; NaN, or True in a mask, means missing")
    return np.where(missing, np.zeros((), array.dtype), array), missing


def interpolated(criterion: Criterion) -> Result:
    """Without noise there is nothing to tune: any small weights keep the observed pixels."""
    problem, units = criterion.request.normalised(criterion.floor, np.float64)
    count = criterion.request.data.noise.observations
    lam = 0.1 * starting_weights(problem, 1.0, count) * units.weights
    stopping = SOLVING._replace(tolerance=GAP_TOLERANCE * np.sqrt(1 - count / problem.y.size))
    result = solved(criterion.request, lam, stopping, np.float32)
    return replace(result, sigma=0.0, history=())


def scoped(result: Result, data: Observation) -> Result:
    partial = data.seen is not None and result.criterion == "prediction"
    return replace(result, criterion="observed") if partial else result
