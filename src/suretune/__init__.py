"""Regularised estimation that chooses its own weight and says how wrong it probably is."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from suretune import estimators as estimators
    from suretune import jet, noise, operators, penalties, solvers
    from suretune.errors import InputError, SuretuneWarning
    from suretune.result import Result, Trial
    from suretune.risk.soft_thresholding import SoftThresholding
    from suretune.tasks.completion import complete
    from suretune.tasks.function import tune_function
    from suretune.tasks.general import assess, solve, tune
    from suretune.tasks.path import SolutionPath, solution_path
    from suretune.tasks.restore import deblur, denoise, inpaint
    from suretune.tasks.trend import trend_filter
    from suretune.tasks.trend_result import TrendResult
    from suretune.tasks.variance import smooth_variance

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Result",
    "SoftThresholding",
    "SolutionPath",
    "SuretuneWarning",
    "TrendResult",
    "Trial",
    "assess",
    "complete",
    "deblur",
    "denoise",
    "inpaint",
    "jet",
    "noise",
    "operators",
    "penalties",
    "smooth_variance",
    "solution_path",
    "solve",
    "solvers",
    "trend_filter",
    "tune",
    "tune_function",
]

# Each name is imported on first use, so that a program pays only for what it needs.
_MODULES = ("estimators", "jet", "noise", "operators", "penalties", "solvers")
_HOMES = {
    "InputError": "errors",
    "SuretuneWarning": "errors",
    "Result": "result",
    "Trial": "result",
    "SoftThresholding": "risk.soft_thresholding",
    "complete": "tasks.completion",
    "tune_function": "tasks.function",
    "assess": "tasks.general",
    "solve": "tasks.general",
    "tune": "tasks.general",
    "SolutionPath": "tasks.path",
    "solution_path": "tasks.path",
    "deblur": "tasks.restore",
    "denoise": "tasks.restore",
    "inpaint": "tasks.restore",
    "trend_filter": "tasks.trend",
    "TrendResult": "tasks.trend_result",
    "smooth_variance": "tasks.variance",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"suretune.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'suretune' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"suretune.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
