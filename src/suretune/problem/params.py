"""Reading the argument `params=`: an earlier result, its JSON record, or λ by name."""

from collections.abc import Mapping
from typing import Any

from suretune.errors import InputError
from suretune.noise.registry import REGISTRY
from suretune.result import Result


def record_of(params: Any) -> Mapping[str, Any]:
    """In the terms of the JSON record."""
    if isinstance(params, Result):
        noise = params.noise
        described = {"noise": noise.name, "noise_estimated": noise.estimated} if noise else {}
        return vars(params) | described
    if not isinstance(params, Mapping) or not isinstance(params.get("params", {}), Mapping):
        raise InputError(f"params must be an earlier result or its JSON record, not {params!r}")
    return params if "params" in params else {"params": params, **params}


def default_noise(sigma: Any, penalty: Any, params: Any) -> str:
    """Of an image. Parameters that were tuned under identified noise need it identified again."""
    if sigma is not None:
        return "gaussian"
    if params is None:
        return "auto" if penalty is None else "gaussian"
    record = record_of(params)
    name = str(record.get("noise"))
    level = record.get("sigma")
    if isinstance(level, float) and not level:  # y was found to be clean
        return "auto"
    if name == "gaussian" or not record.get("noise_estimated"):
        return "gaussian"
    # A model with members of its own in the blend, or with a bias to remove, must be the same.
    model = REGISTRY.get(name)
    return name if model and (model.mixing is not None or model.is_biased) else "auto"
