"""What each verb declares of itself."""

from dataclasses import replace

from suretune.penalties import TV, Hessian
from suretune.problem import defaults
from suretune.problem.request import Goal, Request, Task

DENOISE = Task(
    name="denoise",
    defaults=defaults.for_image,
    default_penalty=TV,
    is_image=True,
    is_denoising=True,
    fits_likelihood=False,
    raises_low_sigma=True,
)
DEBLUR = replace(DENOISE, name="deblur", defaults=defaults.for_blur, is_denoising=False)
INPAINT = replace(DENOISE, name="inpaint", default_penalty=Hessian, expects_gaps=True)
ESTIMATE_NOISE = replace(DENOISE, name="estimate_noise", defaults=defaults.with_colours)
COMPARE = replace(DENOISE, name="compare")

COMPLETE = Task(
    name="complete",
    defaults=defaults.for_table,
    is_table=True,
    expects_gaps=True,
    fits_likelihood=False,
)

SOLVE = Task(name="solve", goal=Goal.MINIMISER, takes_any_operator=True)
ASSESS = Task(name="assess", goal=Goal.RISK, takes_any_operator=True)
TUNE = Task(name="tune", takes_any_operator=True, raises_low_sigma=True, prefers_exact=True)
TUNE_FUNCTION = Task(name="tune_function", takes_any_operator=True, fits_likelihood=False)
SOLUTION_PATH = Task(name="solution_path", goal=Goal.PATH, fits_likelihood=False)

TREND_FILTER = Task(name="trend_filter", defaults=defaults.for_trend, is_series=True)
SMOOTH_VARIANCE = Task(
    name="smooth_variance", defaults=defaults.for_variance, estimates_variance=True
)

TUNED_LASSO = Task(name="GeneralizedLasso", prefers_exact=True, is_regression=True)
FIXED_LASSO = replace(TUNED_LASSO, goal=Goal.MINIMISER)
ONE_TREND = Task(name="TrendFilter", is_series=True)
SUM_OF_TRENDS = Task(name="TrendFilter")


def as_denoising(request: Request) -> Request:
    """A request to deblur, with its defaults spelled out, where there is no blur to undo."""
    task = replace(request.task, is_denoising=True)
    return replace(request, task=task, psf=None, nonnegative=False, risk="auto")
