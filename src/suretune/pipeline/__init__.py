"""The steps of every verb: validate, identify, plan, search, check, and build a Result."""

from dataclasses import replace
from functools import partial
from typing import Any

from suretune.errors import InputError
from suretune.identify import identify, identify_large
from suretune.methods.base import Fit
from suretune.pipeline.checking import checked, safer_blur
from suretune.pipeline.error import allowing_for_padding, unseen_error
from suretune.pipeline.finishing import finished
from suretune.pipeline.output import result_of
from suretune.plan import Plan, independent_parts, needs_tiles, plan
from suretune.problem import Problem, Request, validate
from suretune.problem.findings import Blur
from suretune.problem.tasks import as_denoising
from suretune.result import Result
from suretune.search.monitor import Monitor
from suretune.tiled.source import share_before_tiles, source_of
from suretune.util import progress

__all__ = ["fitted", "identified", "result_of", "run"]

# The usual share of the wait, before any tiles, that `identify` takes. A large array doubles it.
IDENTIFYING = 0.2


def run(y: Any, request: Request) -> Any:
    """A `Result`; or for a table of series, one for each column."""
    with progress.bar(request.progress):
        parts = independent_parts(y, request)
        if parts is None:
            return _run(y, request)
        work = progress.each(_run_part, len(parts.problems))
        return parts.join([work((label, *part)) for label, part in parts.problems.items()])


def _run(y: Any, request: Request) -> Result:
    if request.task.defaults is not None:
        request = request.task.defaults(y, request)
    problem = identified(y, request)
    if problem.blur is not None and problem.blur.is_absent and request.nonnegative is not True:
        return _only_denoised(y, request, problem.blur)
    problem, fit = checked(problem, partial(_solved, request=request), request)
    safer = safer_blur(problem, fit, request)
    return _result(problem, fit, request) if safer is None else _only_denoised(y, request, safer)


def _result(problem: Problem, fit: Fit, request: Request) -> Result:
    with progress.part(1 - _before_tiles(problem)):
        return result_of(problem, fit, request)


def _before_tiles(problem: Problem) -> float:
    """The share of the wait that passes before any tile is restored."""
    return 1.0 if problem.large is None else share_before_tiles(problem.large.sample.source)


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
    with progress.part(2 * IDENTIFYING * share_before_tiles(source), "reading the data"):
        return identify_large(source, request)


def fitted(y: Any, request: Request) -> tuple[Problem, Fit]:
    return checked(identified(y, request), partial(_solved, request=request), request)


def _solved(problem: Problem, request: Request) -> Fit:
    share = 1 - IDENTIFYING * (1 if problem.large is None else 2)
    with progress.part(share * _before_tiles(problem), "fitting"):
        fit = _searched(plan(problem, request), request)
    x = finished(problem, fit.x, request.blends)
    fit = replace(fit, x=x, amplified=fit.amplified + unseen_error(problem, x))
    return allowing_for_padding(fit, problem, request)


def _searched(chosen: Plan, request: Request) -> Fit:
    monitor = Monitor(request.callback)
    if chosen.search is not None:
        fit = chosen.method.tune(chosen.search, chosen.lam, monitor)
    else:
        assert chosen.lam is not None
        fit = chosen.method.fit(chosen.lam)
    history = tuple(monitor.history)
    return replace(
        fit,
        history=history if request.tunes else None,
        iterations=fit.iterations + sum(trial.iterations for trial in history),
        warnings=(*chosen.warnings, *fit.warnings),
    )
