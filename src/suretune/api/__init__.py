"""The public verbs: each a signature, a docstring and a call of the pipeline."""

# ruff: noqa: F401
from suretune.api.comparison import compare
from suretune.api.completion import complete
from suretune.api.function import tune_function
from suretune.api.general import SolutionPath, assess, solution_path, solve, tune
from suretune.api.images import deblur, denoise, inpaint
from suretune.api.noise import estimate_noise
from suretune.api.trend import smooth_variance, trend_filter
from suretune.result import Result, TrendResult, Trial
from suretune.risk.soft_thresholding import SoftThresholding
