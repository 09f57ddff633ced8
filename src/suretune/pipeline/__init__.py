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
from suretune.tiled.source import source_of
from suretune.util import progress

__all__ = ["fitted", "identified", "result_of", "run"]


def run(y: Any, request: Request) -> Any:
    """A `Result`; or for a table of series, one for each column."""
    parts = independent_parts(y, request)
    if parts is not None:
        return parts.join([_run_part(label, *part) for label, part in parts.problems.items()])
    if request.task.defaults is not None:
        request = request.task.defaults(y, request)
    problem = identified(y, request)
    if problem.blur is not None and problem.blur.is_absent and request.nonnegative is not True:
        return _only_denoised(y, request, problem.blur)
    problem, fit = checked(problem, partial(_solved, request=request), request)
    safer = safer_blur(problem, fit, request)
    return result_of(problem, fit, request) if safer is None else _only_denoised(y, request, safer)


def _only_denoised(y: Any, request: Request, blur: Blur) -> Result:
    request = as_denoising(request)
    result = result_of(*fitted(y, request), request)
    warnings = (*blur.warnings, *result.warnings)
    return replace(result, psf=blur.psf, _psf_model=blur.model, warnings=warnings)


def _run_part(label: str, y: Any, request: Request) -> Any:
    try:
        return run(y, request)
    except InputError as error:
        raise InputError(f"{label}: {error}") from error


def identified(y: Any, request: Request) -> Problem:
    if needs_tiles(y, request):
        return identify_large(source_of(y, request.channel_axis), request)
    return identify(validate(y, request), request)


def fitted(y: Any, request: Request) -> tuple[Problem, Fit]:
    return checked(identified(y, request), partial(_solved, request=request), request)


def _solved(problem: Problem, request: Request) -> Fit:
    fit = _searched(plan(problem, request), request)
    x = finished(problem, fit.x, request.blends)
    fit = replace(fit, x=x, amplified=fit.amplified + unseen_error(problem, x))
    return allowing_for_padding(fit, problem, request)


def _searched(chosen: Plan, request: Request) -> Fit:
    with progress.bar("tuning", request.progress and chosen.search is not None) as say:
        monitor = Monitor(say, request.callback)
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
