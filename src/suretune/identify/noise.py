"""Choosing and fitting the noise model."""

import math
from dataclasses import replace

from suretune.errors import InputError
from suretune.identify.clipping import refitted_past_limit
from suretune.identify.compatibility import check_noise
from suretune.identify.grain import is_clean
from suretune.identify.motion import frames_of
from suretune.identify.rivals import choose_noise
from suretune.identify.selection import select
from suretune.identify.usable import censored, cleaned, diagnostics_of
from suretune.noise import Gaussian, NoiseModel, blur_error
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.saturation import is_censored
from suretune.noise.scene import without_scene
from suretune.problem import Problem, Request


def with_noise(problem: Problem, request: Request) -> Problem:
    if not request.identifies_noise:
        return with_fitted_noise(problem, request)
    data = diagnostics_of(problem, request)
    if not problem.is_ordered:
        return with_fitted_noise(problem, request, data)
    is_inpainting = request.task.expects_gaps and request.blends and problem.seen is not None
    if is_inpainting and request.sigma is None and is_clean(data):
        return replace(problem, noise=Gaussian(0.0, estimated=True), diagnostics=data)
    shown = data
    if request.sigma is None and request.task.is_denoising:
        shown = without_scene(data, frames_of(problem, request))

    choice = choose_noise(shown, request)
    # On y itself the level is read again, once its outliers are set aside.
    noise = choice.proposed or problem.noise
    if shown is not data:
        noise = choice.fitted
        data = replace(data, beneath=shown)
    if request.sigma is None and data.psf is not None:
        noise = _with_blur_error(noise, data, request)
    if request.sigma is not None and choice.proposed is not None:
        noise = noise.with_sigma(request.sigma)
    chosen = replace(problem, noise=noise, warnings=(*problem.warnings, *choice.warnings))
    try:
        return with_fitted_noise(chosen, request, data)
    except InputError:  # white noise then, and the diagnosis will say what is wrong with it
        return with_fitted_noise(problem, replace(request, noise="gaussian"))


def _with_blur_error(noise: NoiseModel, data: Diagnostics, request: Request) -> NoiseModel:
    """In place of `noise`, if the frequencies that the blur erased show it."""
    # Against a level sky, photon noise at the sources outweighs all else.
    if data.is_impulsive or (data.has_level_sky and noise.allows_zero):
        return noise
    found = select(None, [blur_error.PastTheBlur()], data, blur_error.MARGIN).choice
    if found is None:
        return noise
    finds_limits = isinstance(request.saturation, str)
    return found.model if finds_limits else replace(found.model, top=math.inf)


def with_fitted_noise(
    problem: Problem, request: Request, earlier: Diagnostics | None = None
) -> Problem:
    """With what its model leaves unset read from the data. `earlier` diagnostics may be reused."""
    if problem.statistics is not None:  # a family has nothing to fit
        return problem
    noise = problem.noise.for_least_squares(problem.observed)
    if noise.as_family() is not None:
        check_noise(problem, request)
    usable = cleaned(replace(problem, noise=noise), request)
    noise = usable.noise
    data = diagnostics_of(usable, request)
    if earlier is not None and earlier.limits == data.limits and usable.y is problem.y:
        data = earlier
    needs_level = request.method != "gcv" and (request.wants_risk or request.identifies_noise)
    is_ready = noise.fits_raw_data or (noise.is_white_gaussian and not needs_level)
    fitted = noise if is_ready else noise.fit(data)
    problem = replace(usable, noise=fitted, diagnostics=data)
    if is_censored(request.saturation, noise):
        if request.identifies_noise and request.sigma is None and request.task.is_denoising:
            problem = refitted_past_limit(problem, request)
        if problem.noise is not fitted:
            fitted = problem.noise
        elif noise.has_one_level and getattr(noise, "sigma", None) is None:
            # Each channel is censored at its own level, however little the levels differ.
            fitted = Gaussian(0.0 if data.levels is None else data.layout.by_channel(data.levels))
        if problem.parts[0] == 1:  # a mosaic only serves to find the model
            problem = censored(problem, fitted)
    check_noise(problem, request)
    return problem
