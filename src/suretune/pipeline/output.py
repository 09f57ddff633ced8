"""From a fit to the user's terms, and the one place that builds a `Result`."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from suretune.methods.base import Fit
from suretune.noise import Gaussian, NoiseModel
from suretune.operators import Convolution
from suretune.pipeline.diagnosis import against_data, against_residual
from suretune.pipeline.error import with_error
from suretune.problem import Options, Problem
from suretune.problem.blank import FILLED
from suretune.result import Result, TrendResult
from suretune.result.base import Findings
from suretune.result.plots import Views
from suretune.util.arrays import Array
from suretune.util.containers import is_pandas, labelled_like
from suretune.util.layout import user_layout

# A trend with more than this share of the degrees of freedom is no smoother.
INTERPOLATES = 0.5


class Output(NamedTuple):
    """What a result takes from the data as a whole, which tiles gather in a way of their own."""

    estimate: Any
    names: list[str]
    noise: NoiseModel
    sigma: Any
    observations: int
    saturated: int = 0
    warnings: tuple[str, ...] = ()
    views: Views | None = None
    mean: Array | None = None
    gaps: Array | None = None
    floor: Array | None = None


def build_result(fit: Fit, output: Output, options: Options) -> Result:
    denoises = options.psf is None and options.operator is None
    fit, error = with_error(fit, output.noise, output.observations, denoises)
    values = {field.name: getattr(fit, field.name) for field in fields(Findings)}
    values |= output._asdict()
    values["params"] = dict(zip(values.pop("names"), fit.lam.tolist(), strict=True))
    values["warnings"] = tuple(dict.fromkeys((*output.warnings, *fit.warnings)))
    values["_gaps"] = values.pop("gaps")
    values |= {"_views": values.pop("views"), "channel_axis": options.channel_axis, "_error": error}
    values |= {"axes": options.axes, "psf": options.psf, "_psf_model": options.psf_model}
    values["warnings"] = (*options.psf_notes, *values["warnings"])
    return Result(**values) if fit.curve is None else TrendResult(**values, **fit.curve)


def output_of(problem: Problem, fit: Fit, options: Options) -> Output:
    axis, operator, x = options.channel_axis, problem.operator, fit.x
    if options.psf is not None and isinstance(operator, Convolution) and fit.predicted is None:
        x = x[:, *operator.frame]  # the scene goes on past the image
    if options.verb == "smooth_variance" and fit.mean is not None:
        x = fit.mean
    x, invented = blanked(problem, problem.noise.signal(x), options)
    estimate: Any = user_layout(x, axis, problem.dtype)
    if operator.is_identity or operator.response() is not None:  # x lies on the grid of y
        estimate = labelled_like(problem.container, estimate)
    if options.is_series and is_pandas(estimate):
        estimate.name = "trend"
    if (
        options.is_series
        and options.tunes
        and (fit.dof or 0) > INTERPOLATES * (count := int(np.isfinite(problem.values).sum())) > 4
        and fit.lam.any()
    ):
        invented = [
            f"the trend spends {fit.dof:.0f} degrees of freedom on {count} points, so it nearly "
            "interpolates; if y is noisy, leave out noise and sigma, or give period"
        ]
    if fit.noise is not None:
        seen, levels = np.isfinite(problem.values), fit.noise.deviation(x[0])
        sigma = np.where(seen, levels, np.nan) if np.ndim(levels) else float(levels)
        return Output(
            estimate, problem.names, fit.noise, sigma, int(seen.sum()), warnings=tuple(invented)
        )
    if problem.statistics is not None:
        mean = None if fit.mean is None else user_layout(fit.mean, axis, problem.dtype)
        count = fit.observations or 0
        return Output(
            estimate,
            problem.names,
            problem.noise,
            None,
            count,
            warnings=(*problem.warnings, *invented),
            mean=mean,
        )

    data, noise, views = problem.diagnostics, problem.noise, None
    assert data is not None
    predicted = operator.apply(fit.x) if fit.predicted is None else fit.predicted
    if options.is_image or options.verb == "complete":
        drawn = problem.y if problem.saturated and problem.seen is None else None
        views = Views.of(data.y, predicted, drawn)
    # GCV, or the floor, may have set the level.
    is_open = fit.sigma is not None and (noise.estimated or fit.criterion == "gcv")
    if is_open and isinstance(noise, Gaussian) and noise.has_one_level:
        noise = replace(noise, sigma=fit.sigma, estimated=True)
    disagreements = against_data(problem, options)
    if options.verb == "trend_filter" and options.identifies:
        disagreements = []
    elif not (disagreements or problem.warnings):
        disagreements = against_residual(problem, fit, predicted, options.tunes)
    return Output(
        estimate=estimate,
        names=problem.names,
        noise=noise,
        sigma=_sigma(problem, fit, predicted),
        observations=problem.y.size if problem.seen is None else int(problem.seen.sum()),
        saturated=problem.saturated,
        warnings=(*problem.warnings, *invented, *disagreements),
        views=views,
        floor=problem.floor and problem.floor.levels,
        gaps=problem.layout.outward(~problem.seen) if views and problem.seen is not None else None,
    )


def blanked(problem: Problem, x: Array, options: Options) -> tuple[Array, list[str]]:
    """`x` with NaN in the large blank regions of y, or else the warning that they were filled."""
    if options.verb not in ("denoise", "deblur") or (blank := problem.blank) is None:
        return x, []
    return (x, [FILLED]) if options.fill else (np.where(blank, np.nan, x), [])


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
