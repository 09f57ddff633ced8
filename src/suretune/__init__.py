"""Regularised estimation that chooses its own weight and says how wrong it probably is."""

import importlib
from types import ModuleType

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


def __getattr__(name: str) -> ModuleType:
    if name == "estimators":  # on first use, because scikit-learn is optional and slow to load
        return importlib.import_module("suretune.estimators")
    raise AttributeError(f"module 'suretune' has no attribute {name!r}")
