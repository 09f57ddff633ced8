"""The JSON record that `--json` prints. docs/command-line.md describes its fields."""

import json
from pathlib import Path

import numpy as np

from suretune.result import Result
from suretune.tasks.trend_result import TrendResult

FORMAT_VERSION = 1

_FIELDS = (
    "lam",
    "params",
    "sigma",
    "risk",
    "risk_error",
    "rmse",
    "criterion",
    "dof",
    "gradient",
    "iterations",
    "converged",
    "warnings",
)


def as_json(result: Result, source: Path, output: Path) -> str:
    record = {
        "format_version": FORMAT_VERSION,
        "input": str(source),
        "output": str(output),
        **{name: getattr(result, name) for name in _FIELDS},
        "history": [vars(trial) for trial in result.history or ()],
    }
    if isinstance(result, TrendResult):
        knots = result.knots
        record["knots"] = knots.astype(str) if knots.dtype.kind in "mM" else knots
    text = json.dumps(record, default=np.ndarray.tolist)
    return json.dumps(json.loads(text, parse_constant=lambda _: None))  # JSON has no infinity
