"""The function of `tune_function`, and its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array


class Function(NamedTuple):
    f: Callable[..., Any]
    names: tuple[str, ...]
    start: Array
    choices: dict[int, range]  # of the parameters that are whole numbers, by their place

    @classmethod
    def of(cls, f: Callable[..., Any], start: Any) -> Function:
        if not (isinstance(start, Mapping) and start and all(isinstance(k, str) for k in start)):
            raise InputError(f"start must be a dict such as {{'h': 10.0}}, not {start!r}")
        choices = {n: value for n, value in enumerate(start.values()) if isinstance(value, range)}
        if not all(choices.values()):
            raise InputError("a range in start is empty")
        values = [v[len(v) // 2] if isinstance(v, range) else v for v in start.values()]
        first = checks.real_array(values, "start").astype(np.float64)
        if first.ndim != 1:
            raise InputError("start must hold one number for each parameter")
        return cls(f, tuple(start), first, choices)

    def arguments(self, lam: Array) -> dict[str, float]:
        values = (round(v) if n in self.choices else v for n, v in enumerate(lam.tolist()))
        return dict(zip(self.names, values, strict=True))
