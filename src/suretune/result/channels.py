"""One result from those of channels that were restored apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from suretune.result.base import Error, Result
from suretune.result.plots import Views


def joined(results: Sequence[Result], axis: int) -> Result:
    """Names of parameters and members end in their channel's number, as in "TV[1]"."""

    def numbered(name: str) -> dict[str, float]:
        each = enumerate(getattr(result, name) or {} for result in results)
        return {f"{key}[{n}]": value for n, own in each for key, value in own.items()}

    def total(name: str) -> Any:
        return sum(getattr(result, name) or 0 for result in results)

    first, errors = results[0], [result._rms_error or Error(0, 0, 0) for result in results]
    sides = np.max([np.shape(result.psf) for result in results], 0) if first.psf is not None else 0  # type: ignore[arg-type]
    psfs = [_padded(np.asarray(result.psf), sides) for result in results]
    floors = [-np.inf if result.floor is None else result.floor[0] for result in results]
    views = zip(*((result._views or ())[:3] for result in results), strict=True)
    return replace(
        first,
        estimate=np.stack([result.estimate for result in results], axis),
        lam=np.concatenate([result.lam for result in results]),
        params=numbered("params"),
        blend=numbered("blend") or None,
        sigma=np.stack(
            np.broadcast_arrays(*(np.array(r.sigma, ndmin=first.estimate.ndim) for r in results)),
            axis,
        ),
        risk_error=math.hypot(*(result.risk_error or 0 for result in results)),
        **{
            name: total(name) for name in ("risk", "dof", "observations", "saturated", "iterations")
        },
        gradient=None,
        history=None,
        converged=all(result.converged for result in results),
        warnings=tuple(f"channel {n}: {w}" for n, r in enumerate(results) for w in r.warnings),
        channel_axis=axis,
        psf=np.stack(psfs, axis),
        floor=np.array(floors) if np.isfinite(floors).any() else None,
        _error=Error(*np.sqrt(np.mean(np.square(errors), 0)).tolist()),
        _views=Views(*(None if part[0] is None else np.concatenate(part, -1) for part in views)),  # type: ignore[arg-type]
        _gaps=None,
    )


def _padded(psf: Any, sides: Any) -> Any:
    before = sides // 2 - np.array(psf.shape) // 2
    return np.pad(psf, np.c_[before, sides - psf.shape - before])


def channel_of(params: Any, number: int) -> Any:
    """The part of a joined result, or of its record, that one channel takes as `params`."""
    record = vars(params) if isinstance(params, Result) else params
    if not isinstance(record, Mapping) or not any("[" in name for name in record.get("params", ())):
        return params

    def own(named: Mapping[str, float] | None) -> dict[str, float]:
        ending, pairs = f"[{number}]", (named or {}).items()
        return {name.removesuffix(ending): value for name, value in pairs if name.endswith(ending)}

    floor = None if record.get("floor") is None else record["floor"][number]
    floor = floor if floor is not None and math.isfinite(floor) else None
    return {
        "params": own(record["params"]),
        "blend": own(record.get("blend")) or None,
        "floor": floor,
        "strength": record.get("strength", 1.0),
    }
