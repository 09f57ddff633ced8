"""Choosing and fitting the noise model."""

import math
from dataclasses import replace

from suretune.errors import InputError
from suretune.identify.compatibility import check_noise
from suretune.identify.selection import Candidate, Detector, select
from suretune.identify.usable import censored, cleaned, diagnostics_of
from suretune.noise import Gaussian, NoiseModel, blur_error
from suretune.noise.camera import detect_camera
from suretune.noise.correlated import detect_correlation
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general import General
from suretune.noise.general.comparison import MARGIN, GeneralOver
from suretune.noise.general.fit import fit_factors
from suretune.noise.impulses import detect_impulses
from suretune.noise.photon import detect_photons
from suretune.noise.registry import REGISTRY
from suretune.noise.rician import detect_magnitude
from suretune.noise.saturation import is_censored
from suretune.noise.sources import detect_photons_at_sources
from suretune.problem import Problem, Request
from suretune.problem.params import record_of

# For the models that have no likelihood to compare.
BIASED = Detector("rician", detect_magnitude, rank=7)
WITH_ANY_SIGMA = (
    Detector("impulsive", detect_impulses, rank=6),
    Detector("correlated", detect_correlation, rank=3),
)
WITH_OWN_LEVEL = (
    Detector("photons at sources", detect_photons_at_sources, rank=5),
    Detector("camera", detect_camera, rank=4),
    Detector("poisson-gaussian", detect_photons, rank=2),
)


def with_noise(problem: Problem, request: Request) -> Problem:
    if not request.identifies_noise:
        return with_fitted_noise(problem, request)
    data = diagnostics_of(problem, request)
    if request.sigma is None and data.drawing_levels is not None:
        return with_fitted_noise(problem, request, data)
    try:
        white = Gaussian()
        noise: NoiseModel = select(white, _candidates(problem, request), data).choice
        if request.sigma is None and data.psf is not None:
            noise = _with_blur_error(noise, data, request)
        if noise is white:
            noise = problem.noise
        elif request.sigma is not None:
            noise = noise.with_sigma(request.sigma)
        special = with_fitted_noise(replace(problem, noise=noise), request, data)
    except InputError:  # white noise then, and the diagnosis will say what is wrong with it
        special = with_fitted_noise(problem, replace(request, noise="gaussian"))
    if not may_be_general(special.noise, request):
        return special
    rival = GeneralOver(special.noise, fit_factors(data))
    refutation = rival.refutation(data)
    if refutation is not None:
        plain = with_fitted_noise(problem, request, data)
        return replace(plain, warnings=(*plain.warnings, refutation))
    found = select(None, [rival], data, MARGIN).choice
    if found is None:
        return replace(special, warnings=(*special.warnings, *rival.doubts(data)))
    return with_fitted_noise(replace(problem, noise=General(found.factors)), request, data)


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


def may_be_general(noise: NoiseModel, request: Request) -> bool:
    """The general model knows no blur, and no correlation between channels."""
    if request.params is not None and record_of(request.params).get("noise") != "general":
        return False  # they were tuned under a special case
    return noise.mixing is None and request.task.is_denoising and request.sigma is None


def _candidates(problem: Problem, request: Request) -> list[Candidate]:
    if not problem.is_ordered:
        return []
    if request.sigma is not None:
        return [*WITH_ANY_SIGMA]
    found: list[Candidate] = [model for model in REGISTRY.values() if isinstance(model, Candidate)]
    if request.task.is_denoising:
        found.append(BIASED)
    return [*found, *WITH_ANY_SIGMA, *WITH_OWN_LEVEL]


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
        if noise.has_one_level and getattr(noise, "sigma", None) is None:
            # Each channel is censored at its own level, however little the levels differ.
            fitted = Gaussian(0.0 if data.levels is None else data.layout.by_channel(data.levels))
        problem = censored(problem, fitted)
    check_noise(problem, request)
    return problem
