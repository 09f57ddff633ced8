"""From an identified problem to its checked fit."""

from dataclasses import replace
from functools import partial
from typing import Any

from suretune.methods.base import Fit
from suretune.pipeline.checking import checked
from suretune.pipeline.error import allowing_for_padding, unseen_error
from suretune.pipeline.finishing import finished
from suretune.plan import Plan, plan
from suretune.problem import Problem, Request
from suretune.search.monitor import Monitor
from suretune.tiled.source import share_before_tiles
from suretune.util import progress

# Of the wait before any tiles, the usual share of `identify`: in memory, and for a large array.
IDENTIFYING = 0.2
IDENTIFYING_LARGE = 0.45


def best_fit(problem: Problem, request: Request) -> tuple[Problem, Fit]:
    """At strength 1."""
    request = replace(request, strength=1.0)
    return checked(problem, partial(_solved, request=request), request)


def at_strength(problem: Problem, best: Fit, request: Request) -> Fit:
    """With the parameters of the `best` fit, so that any other strength can start from it."""
    if request.strength == 1 or not (best.lam.size and best.lam.all()):
        return best
    fit = _solved(problem, replace(request, params=params_of(problem, best)))
    return replace(
        fit,
        lam=best.lam,
        blend=best.blend,
        gradient=best.gradient,
        history=best.history,
        iterations=best.iterations + fit.iterations,
        converged=best.converged and fit.converged,
        warnings=(*best.warnings, *(() if fit.converged else fit.warnings)),
        strength=request.strength,
        best=replace(best, x=fit.x, predicted=None),
    )


def params_of(problem: Problem, fit: Fit) -> dict[str, Any]:
    """As the argument `params` has them."""
    return {"params": dict(zip(problem.names, fit.lam.tolist(), strict=True)), "blend": fit.blend}


def before_tiles(problem: Problem) -> float:
    """The share of the wait that passes before any tile is restored."""
    return 1.0 if problem.large is None else share_before_tiles(problem.large.sample.source)


def _solved(problem: Problem, request: Request) -> Fit:
    share = 1 - (IDENTIFYING if problem.large is None else IDENTIFYING_LARGE)
    with progress.part(share * before_tiles(problem), "fitting"):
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
