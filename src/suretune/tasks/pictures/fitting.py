"""Restoring a scene: the search or the given weights, then the gaps and the bounds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from suretune.arrays import Array
from suretune.filters.filling import filled
from suretune.penalties.base import Penalty, Sum
from suretune.plots import Views
from suretune.result import Result, Trial
from suretune.tasks import stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.gaps import interpolated, scoped
from suretune.tasks.layout import channels_first, user_layout
from suretune.tasks.params import Params, applied
from suretune.tasks.pictures.blend import Blend
from suretune.tasks.pictures.scene import Scene


def restore(
    scene: Scene,
    penalty: Penalty | Sum,
    blends: bool,
    params: Params | None,
    seed: int,
    progress: bool,
    callback: Callable[[Trial], object] | None,
    risk: str = "auto",
) -> Result:
    """With a blur, the estimate is still that of the whole scene."""
    data = scene.data
    criterion = Criterion.of(admit(data, penalty), risk, seed=seed)
    criterion = replace(criterion, blend=Blend(scene.model.estimated) if blends else None)
    samples = data.seen is not None and data.operator.is_identity
    if samples and criterion.estimated and criterion.sigma < criterion.floor:
        result = interpolated(criterion)
    elif params is None:
        result = scoped(stein.tune(criterion, None, progress, callback), data)
    else:
        result = scoped(applied(params, criterion), data)

    x = finished(scene, channels_first(result.estimate, data.channel_axis), blends, criterion.sigma)
    if not np.shares_memory(x, result.estimate):
        result = replace(
            result, estimate=user_layout(x, data.channel_axis, result.estimate.dtype.type)
        )
    result = scene.model.describe(replace(result, saturated=scene.saturated), data, x)
    drawn = data.y if scene.saturated and data.seen is None else None
    views = Views.of(scene.model.survey.y, data.operator.apply(x), drawn)
    return replace(result, warnings=(*scene.model.doubts(), *result.warnings), _views=views)


def finished(scene: Scene, x: Array, blends: bool, sigma: float) -> Array:
    """A denoised `x`, with texture carried into its gaps and within what the data can vouch for."""
    data = scene.data
    if not data.operator.is_identity:
        return x
    if blends and data.seen is not None and sum(length >= 8 for length in x.shape[1:]) > 1:
        x = filled(data.y, data.seen, x, sigma)
    if scene.saturated:
        x = np.array([part.clip(*ends) for part, ends in zip(x, scene.bounds, strict=True)])
    return x
