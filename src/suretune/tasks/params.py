"""The `params=` of the tasks: weights that were tuned on other data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.result import Result
from suretune.tasks import stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import Request
from suretune.tasks.pictures.blend import member_names

Params: TypeAlias = Result | Mapping[str, Any]


def applied(params: Any, criterion: Criterion) -> Result:
    """The estimate and its risk, with no search."""
    lam, shares = weights_and_shares(params, criterion.request, criterion.blend is not None)
    blend = replace(criterion.blend, shares=shares) if criterion.blend and shares else None
    if criterion.estimated and not criterion.is_gcv:
        criterion = criterion.at(criterion.sigma)
    return stein.assess(replace(criterion, blend=blend), lam)


def weights_and_shares(
    params: Any, request: Request, blends: bool
) -> tuple[Array, Mapping[str, float] | None]:
    if isinstance(params, Result):
        params = {"params": params.params, "blend": params.blend}
    if not isinstance(params, Mapping) or not isinstance(params.get("params", {}), Mapping):
        raise InputError(f"params must be an earlier result or its JSON record, not {params!r}")
    weights, shares = params.get("params", params), params.get("blend")
    if set(weights) != set(request.names):
        raise InputError(
            f"params has weights for {', '.join(map(str, weights)) or 'nothing'}, but this "
            f"call needs {', '.join(request.names)}; use the task and the penalty that made them"
        )
    lam = request.weights([weights[name] for name in request.names], "params", allow_zero=False)
    if shares is not None:
        names = member_names(request) if blends else []
        if not isinstance(shares, Mapping) or not set(shares) <= set(names):
            raise InputError("params has a blend that this task and penalty do not make")
        if abs(checks.real_array(list(shares.values()), "the blend").sum() - 1) > 1e-3:
            raise InputError("the shares of the blend in params must sum to 1")
    return lam, shares
