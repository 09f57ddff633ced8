"""Restoring a scene: the search or the given weights, then the gaps and the bounds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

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

    x = channels_first(result.estimate, data.channel_axis)
    if blends and samples and data.seen is not None and sum(n >= 8 for n in x.shape[1:]) > 1:
        x = filled(data.y, data.seen, x, criterion.sigma)
    if scene.saturated and data.operator.is_identity:
        x = np.array([part.clip(*ends) for part, ends in zip(x, scene.bounds, strict=True)])
    if not np.shares_memory(x, result.estimate):
        result = replace(
            result, estimate=user_layout(x, data.channel_axis, result.estimate.dtype.type)
        )
    result = scene.model.describe(replace(result, saturated=scene.saturated), data, x)
    drawn = data.y if scene.saturated and data.seen is None else None
    views = Views.of(scene.model.survey.y, data.operator.apply(x), drawn)
    return replace(result, warnings=(*scene.model.doubts(), *result.warnings), _views=views)
