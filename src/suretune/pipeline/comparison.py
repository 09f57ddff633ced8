"""Ranking a user's denoisers, beside the default and the input, under one identified noise."""

import inspect
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.identify import identify
from suretune.methods.base import Fit
from suretune.pipeline.output import result_of
from suretune.pipeline.solving import best_fit, params_of
from suretune.plan.images import recipe_of
from suretune.problem import Problem, Request, validate
from suretune.risk.ranking import Ranking, Response
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.tensors import on_arrays

OURS = "suretune"
INPUT = "input"
COLUMNS = ["rmse", "behind", "standard_error"]

Function = Callable[..., Any]


def compared(y: Any, functions: Mapping[str, Function], request: Request) -> Any:
    """A DataFrame, with the default's warnings in its `attrs`."""
    import pandas

    _check(functions)
    start = time.perf_counter()
    given = validate(y, request)
    if given.seen is not None:
        raise InputError("y has missing values, which most denoisers cannot take; crop or fill it")
    problem, fit = best_fit(identify(given, request), request)
    result = result_of(problem, fit, request)
    seconds = {OURS: time.perf_counter() - start, INPUT: 0.0}
    if not (result.rmse and fit.lam.all()) or fit.criterion == "gcv":
        raise InputError(
            "y shows no noise, so no error can be estimated; if it has some, pass sigma"
        )

    scored = np.ones(problem.y.shape, bool) if problem.seen is None else problem.seen
    ranking = Ranking(problem.y, problem.covariance, scored, problem.seed)
    data: Array = problem.layout.inward(given.values).astype(problem.dtype)
    responses = {INPUT: ranking.smooth_response(partial(_moved, problem, data), data)}
    has_levels = np.array_equal(data, data.round())
    for name, function in functions.items():
        denoise = partial(_applied, name, function, problem, data)
        start = time.perf_counter()
        x = denoise(np.zeros(()))
        seconds[name] = time.perf_counter() - start
        responses[name] = ranking.response(denoise, x, has_levels)
        moved = x + 0.05 * responses[name].change
        checks.repeatable(f"denoiser {name!r}", x, denoise(np.zeros(())), moved)
    responses[OURS] = _of_the_default(ranking, problem, fit, request)

    rows = _rows(ranking, responses, result.rmse)
    table = pandas.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)
    table["seconds"] = pandas.Series(seconds)
    table.index.name = "denoiser"
    table.attrs |= {"noise": result.noise.describe(), "warnings": list(result.warnings)}
    return table


def _check(functions: Any) -> None:
    if not isinstance(functions, Mapping):
        raise InputError("denoisers must be a dict of functions by name, as in {'median': f}")
    for name, function in functions.items():
        if name in (OURS, INPUT):
            raise InputError(f"the table has its own row {name!r}; name that denoiser otherwise")
        checks.function(function, f"denoiser {name!r}")


def _moved(problem: Problem, data: Array, change: Array) -> Array:
    """A saturated value would have been recorded the same under slightly different noise."""
    if not problem.saturated or problem.diagnostics is None:
        return data + change
    low, high = problem.diagnostics.limits
    return data + change * ((data > low) & (data < high))


def _applied(name: str, function: Function, problem: Problem, data: Array, change: Array) -> Array:
    """It gets floats in the user's units and layout, and σ if it takes a second argument."""
    layout = problem.layout
    image: Array = np.array(layout.outward(_moved(problem, data, change)), problem.dtype, order="C")
    arguments = (image, problem.assumed_sigma) if _takes_sigma(function) else (image,)
    try:
        output = np.asarray(on_arrays(function)(*arguments))
    except Exception as error:
        raise InputError(
            f"denoiser {name!r} raised {error!r} on an image of shape {image.shape}"
        ) from error
    if output.dtype.kind in "iu":
        output = output.astype(np.float64)
    output = checks.returned(output, f"denoiser {name!r}", image.shape)
    if not np.isfinite(output).all():
        raise InputError(f"denoiser {name!r} returned NaN or infinity")
    return layout.inward(output)


def _takes_sigma(function: Function) -> bool:
    try:
        inspect.signature(getattr(function, "forward", function)).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # a built-in, which does not tell
        pass
    return True


def _of_the_default(ranking: Ranking, problem: Problem, fit: Fit, request: Request) -> Response:
    recipe = recipe_of(problem, fit, replace(request, params=params_of(problem, fit)))

    def denoise(change: Array) -> Array:
        return recipe.apply(replace(problem, y=problem.y + change)).x

    return ranking.smooth_response(denoise, denoise(np.zeros(())))


def _rows(
    ranking: Ranking, responses: Mapping[str, Response], own_rmse: float
) -> dict[str, list[float]]:
    """Best first. SURE knows the differences far better than their common level, which therefore
    comes from the default's reported error."""
    risks = {name: ranking.risk(response) for name, response in responses.items()}
    order = sorted(risks, key=risks.__getitem__)
    best = order[0]
    # No other error is taken for less than half of the default's.
    least = max(own_rmse**2 + risks[best] - risks[OURS], own_rmse**2 / 4)
    rows = {}
    for name in order:
        rmse = math.sqrt(least + risks[name] - risks[best])
        error = ranking.standard_error(responses[name], responses[best])
        rows[name] = [rmse, rmse - math.sqrt(least), error / (rmse + math.sqrt(least))]
    return rows
