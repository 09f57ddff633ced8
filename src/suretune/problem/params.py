"""The argument `params=`: parameters that were tuned on other data."""

from collections.abc import Mapping, Sequence
from typing import Any

from suretune.errors import InputError
from suretune.problem.base import Problem
from suretune.result import Result
from suretune.util import checks
from suretune.util.arrays import Array


def default_noise(sigma: Any, penalty: Any, params: Any) -> str:
    """Of an image. Parameters that were tuned under identified noise need it identified again."""
    if isinstance(params, Result) and params.noise is not None:
        params = {"noise": params.noise.name, "noise_estimated": params.noise.estimated}
    identified = (
        isinstance(params, Mapping)
        and params.get("noise_estimated")
        and params.get("noise") != "gaussian"
    )
    if sigma is not None:
        return "gaussian"
    if identified:  # a camera's blend has members of its own, and a bias must go again
        return params["noise"] if params["noise"] in ("camera", "rician") else "auto"
    return "auto" if penalty is None and params is None else "gaussian"


def stored(
    params: Any, problem: Problem, members: Sequence[str]
) -> tuple[Array, dict[str, float] | None]:
    """λ, and its blend if `params` has one: of some of `members`, the first included."""
    if isinstance(params, Result):
        params = {"params": params.params, "blend": params.blend}
    if not isinstance(params, Mapping) or not isinstance(params.get("params", {}), Mapping):
        raise InputError(f"params must be an earlier result or its JSON record, not {params!r}")
    named, blend = params.get("params", params), params.get("blend")
    if set(named) != set(problem.names):
        raise InputError(
            f"params has parameters for {', '.join(map(str, named)) or 'nothing'}, but this "
            f"call needs {', '.join(problem.names)}; use the task and the penalty that made them"
        )
    lam = problem.parameters([named[name] for name in problem.names], "params", allow_zero=False)
    if blend is None:
        return lam, None
    if not isinstance(blend, Mapping) or not set(blend) <= set(members):
        raise InputError("params has a blend that this task and penalty do not make")
    if abs(checks.real_array(list(blend.values()), "the blend").sum() - 1) > 1e-3:
        raise InputError("the coefficients of the blend in params must sum to 1")
    return lam, {members[0]: 0.0} | {name: float(share) for name, share in blend.items()}
