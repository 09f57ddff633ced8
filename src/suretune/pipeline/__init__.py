"""The five steps of every verb: validate, identify the noise, plan, search, and build a Result."""

from dataclasses import replace
from typing import Any

from suretune.methods.base import Fit
from suretune.methods.blend import finished
from suretune.pipeline.error import allowing_for_padding, unseen_error
from suretune.pipeline.identification import identify
from suretune.pipeline.output import build_result, output_of
from suretune.pipeline.planning import Plan, plan
from suretune.problem import Options, Problem, validate
from suretune.result import Result
from suretune.search.monitor import Monitor
from suretune.util import progress

__all__ = ["Plan", "execute", "fitted", "planned", "result_of", "run"]


def run(y: Any, options: Options) -> Result:
    return result_of(*fitted(y, options), options)


def planned(y: Any, options: Options) -> Plan:
    return plan(identify(validate(y, options), options), options)


def fitted(y: Any, options: Options) -> tuple[Problem, Fit]:
    chosen = planned(y, options)
    fit = execute(chosen, options)
    x = finished(chosen.problem, fit.x, options.blends, chosen.sigma)
    fit = replace(fit, x=x, amplified=fit.amplified + unseen_error(chosen.problem, x, options))
    return chosen.problem, allowing_for_padding(fit, chosen.problem, options)


def execute(chosen: Plan, options: Options) -> Fit:
    with progress.bar("tuning", options.progress and chosen.search is not None) as say:
        monitor = Monitor(say, options.callback)
        if chosen.search is not None:
            fit = chosen.method.tune(chosen.search, chosen.lam, monitor)
        else:
            assert chosen.lam is not None
            fit = chosen.method.fit(chosen.lam)
    history = tuple(monitor.history)
    return replace(
        fit,
        history=history if options.tunes else None,
        iterations=fit.iterations + sum(trial.iterations for trial in history),
        warnings=(*chosen.warnings, *fit.warnings),
    )


def result_of(problem: Problem, fit: Fit, options: Options) -> Result:
    return build_result(fit, output_of(problem, fit, options), options)
