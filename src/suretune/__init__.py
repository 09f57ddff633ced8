"""Regularised estimation that chooses its own parameters and says how wrong it probably is."""

import importlib
from typing import TYPE_CHECKING, Any

from suretune import moved
from suretune.errors import InputError, SuretuneWarning

if TYPE_CHECKING:
    from suretune import estimators as estimators
    from suretune import jet, noise, operators, penalties, psf, solvers
    from suretune.api.comparison import compare
    from suretune.api.completion import complete
    from suretune.api.function import tune_function
    from suretune.api.general import SolutionPath, assess, solution_path, solve, tune
    from suretune.api.images import deblur, denoise, inpaint
    from suretune.api.noise import estimate_noise
    from suretune.api.trend import smooth_variance, trend_filter
    from suretune.result import Result, TrendResult, Trial
    from suretune.risk.soft_thresholding import SoftThresholding

__version__ = "0.1.0"

moved.install()

__all__ = [
    "InputError",
    "Result",
    "SoftThresholding",
    "SolutionPath",
    "SuretuneWarning",
    "TrendResult",
    "Trial",
    "assess",
    "compare",
    "complete",
    "deblur",
    "denoise",
    "estimate_noise",
    "inpaint",
    "jet",
    "noise",
    "operators",
    "penalties",
    "psf",
    "smooth_variance",
    "solution_path",
    "solve",
    "solvers",
    "trend_filter",
    "tune",
    "tune_function",
]

# Each name is imported on first use, so that a program pays only for what it needs.
_MODULES = ("estimators", "jet", "noise", "operators", "penalties", "psf", "solvers")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"suretune.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'suretune' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module("suretune.api"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
