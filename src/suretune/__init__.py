"""Regularised estimation that chooses its own weight and says how wrong it probably is."""

from suretune import operators, penalties, solvers
from suretune.errors import InputError, SuretuneWarning
from suretune.result import Result, Trial
from suretune.tasks.function import tune_function
from suretune.tasks.general import assess, solve, tune
from suretune.tasks.restore import deblur, denoise

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Result",
    "SuretuneWarning",
    "Trial",
    "assess",
    "deblur",
    "denoise",
    "operators",
    "penalties",
    "solve",
    "solvers",
    "tune",
    "tune_function",
]
