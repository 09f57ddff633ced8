"""The JSON record that `--json` prints and `--params` reads. docs/command-line.md describes it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.result import Result
from suretune.result.trend import TrendResult
from suretune.util.arrays import rms

FORMAT_VERSION = 1

_FIELDS = (
    "lam",
    "params",
    "blend",
    "strength",
    "sigma",
    "saturated",
    "risk",
    "risk_error",
    "rmse",
    "rmse_interval",
    "axes",
    "floor",
    "gap_rmse",
    "scaled",
    "criterion",
    "dof",
    "gradient",
    "iterations",
    "converged",
    "warnings",
)
_LONGEST_RECORD = 2**26


def as_json(result: Result, source: Path, output: Path, settings: Mapping[str, Any]) -> str:
    record = {
        "format_version": FORMAT_VERSION,
        **settings,
        "noise": settings.get("noise") or result.noise.name,
        "noise_estimated": result.noise.estimated,
        "input": str(source),
        "output": str(output),
        **{name: getattr(result, name) for name in _FIELDS},
        "channel_axis": result.channel_axis if isinstance(result.channel_axis, int) else None,
        "history": [vars(trial) for trial in result.history or ()],
    }
    from suretune.noise import PoissonGaussian  # here, to spare --help the noise models

    if isinstance(result.noise, PoissonGaussian):
        record["photon_noise"] = result.noise.parameters
    if isinstance(sigma := result.sigma, np.ndarray):
        by_channel = sigma.size == max(sigma.shape, default=1) < result.observations
        record |= {"sigma": rms(sigma), "channel_sigmas": sigma.ravel() if by_channel else None}
    if result.column_gap_rmse is not None:
        record["column_gap_rmse"] = np.asarray(result.column_gap_rmse)
    if isinstance(result, TrendResult):
        places = {"knots": result.knots, "outliers": np.asarray(result.outliers)}
        record |= {name: x.astype(str) if x.dtype.kind in "mM" else x for name, x in places.items()}
        record |= {"order": result.order, "periods": result.periods, "scale": result.scale}
    text = json.dumps(record, default=np.ndarray.tolist)
    return json.dumps(json.loads(text, parse_constant=lambda _: None))  # JSON has no infinity


def load_record(path: Path | None, settings: Mapping[str, Any]) -> dict[str, Any] | None:
    """The record in `path`, if it was made with the same `settings`. None agrees with any."""
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            record = json.loads(file.read(_LONGEST_RECORD))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        several = getattr(error, "msg", "") == "Extra data"
        reason = "it holds several records; keep one line" if several else "it is not JSON"
        raise InputError(f"cannot read {path}: {reason}") from error
    version = record.get("format_version") if isinstance(record, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and needs a newer suretune")
    if version != FORMAT_VERSION or not isinstance(record.get("params"), dict):
        raise InputError(f"{path} is not a record that suretune --json printed")
    for name, value in settings.items():
        if value is not None and record.get(name, value) != value:
            made = record[name] or "the default"
            raise InputError(f"{path} was made with {name} {made}, and does not suit {value}")
    return dict(record)


def fixed_parameters(record: Mapping[str, Any] | None, lam: Any) -> Any:
    """`--lam`, or the parameters of the record."""
    if record is not None and lam is not None:
        raise InputError("--params and --lam both fix the parameter; pass only one")
    if record is None:
        return lam
    parameters = list(record["params"].values())
    return parameters[0] if len(parameters) == 1 else parameters
