"""Regularised estimation that chooses its own weight and says how wrong it probably is."""

from suretune import jet, noise, operators, penalties, solvers
from suretune.errors import InputError, SuretuneWarning
from suretune.result import Result, Trial
from suretune.risk.soft_thresholding import SoftThresholding
from suretune.tasks.function import tune_function
from suretune.tasks.general import assess, solve, tune
from suretune.tasks.missing import complete, inpaint
from suretune.tasks.restore import deblur, denoise

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Result",
    "SoftThresholding",
    "SuretuneWarning",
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
    "solve",
    "solvers",
    "tune",
    "tune_function",
]
