"""The steps of every verb: validate, identify, plan, search, check, and build a Result."""

from dataclasses import replace
from typing import Any

from suretune.errors import InputError
from suretune.identify import identify, identify_large
from suretune.methods.base import Fit
from suretune.pipeline.checking import safer_blur
from suretune.pipeline.output import result_of
from suretune.pipeline.solving import (
    IDENTIFYING,
    IDENTIFYING_LARGE,
    at_strength,
    before_tiles,
    best_fit,
)
from suretune.plan import independent_parts, needs_tiles
from suretune.problem import Problem, Request, validate
from suretune.problem.findings import Blur
from suretune.problem.pictures import without_pillow
from suretune.problem.tasks import as_denoising
from suretune.result import Result
from suretune.tiled.source import share_before_tiles, source_of
from suretune.util import progress

__all__ = ["fitted", "identified", "result_of", "run", "spelled_out"]


def run(y: Any, request: Request) -> Any:
    """A `Result`; or for a table of series, one for each column."""
    y, request = without_pillow(y, request)
    with progress.bar(request.progress):
        parts = independent_parts(y, request)
        if parts is None:
            return _run(*spelled_out(y, request))
        work = progress.each(_run_part, len(parts.problems))
        return parts.join([work((label, *part)) for label, part in parts.problems.items()])


def spelled_out(y: Any, request: Request) -> tuple[Any, Request]:
    y, request = without_pillow(y, request)
    defaults = request.task.defaults
    return y, request if defaults is None else defaults(y, request)


def _run(y: Any, request: Request) -> Result:
    problem = identified(y, request)
    if problem.blur is not None and problem.blur.is_absent and request.nonnegative is not True:
        return _only_denoised(y, request, problem.blur)
    problem, fit = best_fit(problem, request)
    safer = safer_blur(problem, fit, request)
    return _result(problem, fit, request) if safer is None else _only_denoised(y, request, safer)


def _result(problem: Problem, best: Fit, request: Request) -> Result:
    fit = at_strength(problem, best, request)
    with progress.part(1 - before_tiles(problem)):
        return result_of(problem, fit, request)


def _only_denoised(y: Any, request: Request, blur: Blur) -> Result:
    request = as_denoising(request)
    result = _result(*fitted(y, request), request)
    warnings = (*blur.warnings, *result.warnings)
    return replace(result, psf=blur.psf, _psf_model=blur.model, warnings=warnings)


def _run_part(part: tuple[str, Any, Request]) -> Any:
    label, y, request = part
    try:
        return run(y, request)
    except InputError as error:
        raise InputError(f"{label}: {error}") from error


def identified(y: Any, request: Request) -> Problem:
    if not needs_tiles(y, request):
        with progress.part(IDENTIFYING, "reading the data"):
            return identify(validate(y, request), request)
    source = source_of(y, request.channel_axis)
    with progress.part(IDENTIFYING_LARGE * share_before_tiles(source), "reading the data"):
        return identify_large(source, request)


def fitted(y: Any, request: Request) -> tuple[Problem, Fit]:
    return best_fit(identified(y, request), request)
