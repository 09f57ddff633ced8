"""Restoring a scene: the search or the given weights, then the gaps and the bounds."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from suretune import checks
from suretune.errors import InputError
from suretune.filters.filling import filled
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.tasks import stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.gaps import interpolated, scoped
from suretune.tasks.layout import channels_first, user_layout
from suretune.tasks.pictures.blend import Blend, member_names
from suretune.tasks.pictures.scene import Scene

Params: TypeAlias = Result | Mapping[str, float]


def restore(
    scene: Scene,
    penalty: Penalty | Sum,
    *,
    blends: bool,
    risk: str = "auto",
    params: Params | None,
    seed: int,
    progress: bool,
    callback: Callable[[Trial], object] | None,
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
        result = scoped(_at(params, criterion), data)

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
    return replace(result, warnings=(*scene.model.doubts(), *result.warnings))


def _at(params: Any, criterion: Criterion) -> Result:
    """The estimate and its risk, with no search."""
    if isinstance(params, Result):
        params = {"params": params.params, "blend": params.blend}
    if not isinstance(params, Mapping) or not isinstance(params.get("params", {}), Mapping):
        raise InputError(f"params must be an earlier result or its JSON record, not {params!r}")
    weights, shares = params.get("params", params), params.get("blend")
    request = criterion.request
    if set(weights) != set(request.names):
        raise InputError(
            f"params has weights for {', '.join(map(str, weights)) or 'nothing'}, but this "
            f"call needs {', '.join(request.names)}; use the task and the penalty that made them"
        )
    lam = request.weights([weights[name] for name in request.names], "params", allow_zero=False)
    blend = None
    if shares is not None:
        names = member_names(request) if criterion.blend else []
        if not isinstance(shares, Mapping) or not set(shares) <= set(names):
            raise InputError("params has a blend that this task and penalty do not make")
        if abs(checks.real_array(list(shares.values()), "the blend").sum() - 1) > 1e-3:
            raise InputError("the shares of the blend in params must sum to 1")
        blend = criterion.blend and replace(criterion.blend, shares=shares)
    if criterion.estimated and not criterion.is_gcv:
        criterion = criterion.at(criterion.sigma)
    return stein.assess(replace(criterion, blend=blend), lam)
