"""From a fit to the user's terms, and the one place that builds a `Result`."""

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from suretune.methods.base import Fit
from suretune.noise import NoiseModel
from suretune.pipeline.diagnosis import disagreements, interpolation_warnings
from suretune.pipeline.error import with_error
from suretune.pipeline.finishing import TileRestorer, visible
from suretune.pipeline.table import as_sparse_table, as_table
from suretune.problem import Problem, Request
from suretune.problem.base import LargeArray
from suretune.result import Result, TrendResult
from suretune.result.base import Findings
from suretune.result.plots import Views, view
from suretune.tiled.tiling import Tiling
from suretune.util.arrays import Array
from suretune.util.containers import is_pandas, labelled_like
from suretune.util.layout import Mosaic, user_layout
from suretune.util.tensors import is_tensor, tensor_like

FILLED = (
    "y has a large blank region, which was filled with invented values; pass fill=False to keep it "
    "blank"
)


class _Output(NamedTuple):
    """The fields of a result that depend on the kind of data."""

    estimate: Any
    noise: NoiseModel
    sigma: Any
    observations: int
    warnings: tuple[str, ...]
    saturated: int = 0
    views: Views | None = None
    mean: Array | None = None
    gaps: Array | None = None


def result_of(problem: Problem, fit: Fit, request: Request) -> Result:
    if problem.large is None:
        output = _in_memory(problem, fit, request)
    else:
        output = _in_tiles(problem, problem.large, fit, request)
    denoises = request.psf is None and request.operator is None
    fit, error = with_error(fit, output.noise, output.observations, denoises)
    values = {field.name: getattr(fit, field.name) for field in fields(Findings)}
    values |= output._asdict()
    values["_views"] = values.pop("views")
    values["_gaps"] = values.pop("gaps")
    values |= {"channel_axis": request.channel_axis, "axes": request.axes, "_error": error}
    if isinstance(problem.layout.channel_axis, Mosaic):
        values["channel_axis"] = problem.layout.channel_axis
    values["params"] = dict(zip(problem.names, fit.lam.tolist(), strict=False))
    warnings = (*output.warnings, *fit.warnings)
    if problem.function is not None:
        values["params"] = problem.function.arguments(fit.lam)
    if problem.blur is not None:
        values |= {"psf": problem.blur.psf, "_psf_model": problem.blur.model}
        warnings = (*problem.blur.warnings, *warnings)
    if problem.background is not None:
        values["floor"] = problem.background.levels
    if request.task.estimates_variance:
        values["local"] = None  # it would give the link, and the estimate is the mean
    values["warnings"] = tuple(dict.fromkeys(warnings))
    if fit.curve is not None:
        return _trend_result(values | fit.curve)
    result = Result(**values)
    if problem.cells is not None:
        return as_sparse_table(result, problem, fit.recipe)
    return as_table(result, problem, request) if request.task.is_table else result


def _trend_result(values: dict[str, Any]) -> TrendResult:
    estimate = values["estimate"]
    filled = values.get("filled")
    family = values.get("_family")
    if filled is None and not (family and family.is_variance):
        filled = np.where(np.isnan(values["y"]), estimate, values["y"])
    if filled is not None:
        values["filled"] = labelled_like(estimate, filled.astype(estimate.dtype))
        if is_pandas(estimate):
            values["filled"].name = "filled"
    return TrendResult(**values)


def _in_memory(problem: Problem, fit: Fit, request: Request) -> _Output:
    task = request.task
    x = fit.mean if task.estimates_variance and fit.mean is not None else fit.x
    x = visible(problem, x, problem.blur is not None, request.fill)
    estimate = _as_given(x, problem, request)
    warnings = (*problem.warnings, *interpolation_warnings(problem, fit))
    if task.is_image and request.fill and not task.expects_gaps and problem.blank is not None:
        warnings = (*warnings, FILLED)

    if fit.noise is not None:
        seen = np.isfinite(problem.values)
        levels = fit.noise.deviation(x[0])
        sigma = np.where(seen, levels, np.nan) if np.ndim(levels) else float(levels)
        return _Output(estimate, fit.noise, sigma, int(seen.sum()), warnings)
    if problem.statistics is not None:
        axis = problem.layout.channel_axis
        mean = None if fit.mean is None else user_layout(fit.mean, axis, problem.dtype)
        return _Output(estimate, problem.noise, None, fit.observations or 0, warnings, mean=mean)

    assert problem.diagnostics is not None
    predicted = _predicted(problem, fit)
    views = None
    gaps = None
    if task.is_image or task.is_table:
        drawn = problem.y if problem.saturated and problem.seen is None else None
        views = Views.of(problem.diagnostics.y, predicted, drawn)
        gaps = None if problem.seen is None else problem.layout.outward(~problem.seen)
    noise: Any = problem.noise
    # GCV may have set the level, or a negligible one may have been raised.
    is_open = noise.estimated or fit.criterion == "gcv"
    if is_open and fit.sigma is not None and noise.has_one_level:
        noise = replace(noise, sigma=fit.sigma, estimated=True)
    return _Output(
        estimate=estimate,
        noise=noise,
        sigma=_sigma(problem, fit, predicted),
        observations=problem.y.size if problem.seen is None else int(problem.seen.sum()),
        warnings=(*warnings, *disagreements(problem, fit, predicted, request)),
        saturated=problem.saturated,
        views=views,
        gaps=gaps,
    )


def _in_tiles(problem: Problem, large: LargeArray, fit: Fit, request: Request) -> _Output:
    """The checks and the pictures are of the busiest window."""
    source = large.sample.source
    if large.problem_of is None:
        blank = np.zeros((1, 1))
        estimate = labelled_like(source.container, source.unchanged())
        size = math.prod(source.array.shape)
        return _Output(estimate, large.noise, 0.0, size, (), views=Views(blank, blank, blank))
    psf = np.ones([1] * len(source.grid)) if problem.blur is None else problem.blur.psf
    ensemble = fit.recipe.ensemble
    tiling = Tiling.of(
        source.grid,
        psf.shape,
        source.channels,
        request.blends,
        request.tile,
        has_lattice=ensemble is not None and ensemble.has_lattice,
        least_halo=0 if ensemble is None else ensemble.halo,
        is_lazy=source.is_lazy,
    )
    restorer = TileRestorer(large.problem_of, fit.recipe, float(psf.sum()), request.fill)
    estimate = source.restored(tiling, restorer)
    predicted = _predicted(problem, fit)
    invented = [FILLED] if request.fill and large.sample.has_blanks else []
    views = Views.of(large.sample.busiest(), predicted)
    return _Output(
        estimate=labelled_like(source.container, estimate),
        noise=large.noise,
        sigma=large.sigma,
        observations=fit.observations or 0,
        warnings=(*problem.warnings, *invented, *disagreements(problem, fit, predicted, request)),
        saturated=fit.saturated,
        views=views._replace(
            after=view(problem.operator.in_view(fit.x), 0),
            place=", ".join(filter(None, ("a busy part", views.place))),
        ),
    )


def _predicted(problem: Problem, fit: Fit) -> Array:
    return problem.operator.apply(fit.x) if fit.predicted is None else fit.predicted


def _as_given(x: Array, problem: Problem, request: Request) -> Any:
    """In the layout and the kind of container that y had."""
    estimate: Any = user_layout(x, problem.layout.channel_axis, problem.dtype)
    if problem.is_split:
        estimate = estimate[0] + 1j * estimate[1]
    if request.task.takes_any_operator and is_tensor(problem.container):
        return tensor_like(estimate, problem.container)
    operator = problem.operator
    if operator.is_identity or operator.response() is not None:  # x lies on the grid of y
        estimate = labelled_like(problem.container, estimate)
    if request.task.is_series and is_pandas(estimate):
        estimate.name = "trend"
    return estimate


def _sigma(problem: Problem, fit: Fit, predicted: Array) -> Any:
    """One number, one for each channel, or one for each observation."""
    layout = problem.layout
    if fit.sigma is None or fit.criterion == "gcv":
        return fit.sigma
    if not problem.covariance.is_white:
        deviations = problem.noise.deviation(layout.outward(predicted))
    elif problem.covariance.deviations is None:
        return fit.sigma
    else:
        deviations = layout.outward(problem.covariance.deviations)
    if problem.positions is not None and problem.seen is not None:
        deviations = np.where(problem.seen[0], deviations, np.nan)
    return np.array(deviations, np.float64, order="C") if np.ndim(deviations) else float(deviations)
