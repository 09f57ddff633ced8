"""Choosing and fitting the noise model."""

from dataclasses import replace

from suretune.errors import InputError
from suretune.identify.compatibility import check_noise
from suretune.identify.selection import Candidate, Detector, select
from suretune.identify.usable import censored, diagnostics_of, without_outliers
from suretune.noise import Gaussian, NoiseModel
from suretune.noise.blur_error import detect_blur_error
from suretune.noise.camera import detect_camera
from suretune.noise.correlated import detect_correlation
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.impulses import detect_impulses
from suretune.noise.photon import detect_photons
from suretune.noise.registry import REGISTRY
from suretune.noise.rician import detect_magnitude
from suretune.noise.saturation import is_censored
from suretune.noise.sources import detect_photons_at_sources
from suretune.problem import Problem, Request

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
    Detector("blur error", detect_blur_error, rank=1),
)


def with_noise(problem: Problem, request: Request) -> Problem:
    if not request.identifies_noise:
        return with_fitted_noise(problem, request)
    data = diagnostics_of(problem, request)
    try:
        white = Gaussian()
        noise: NoiseModel = select(white, _candidates(problem, request), data).choice
        if noise is white:
            noise = problem.noise
        elif request.sigma is not None:
            noise = noise.with_sigma(request.sigma)
        return with_fitted_noise(replace(problem, noise=noise), request, data)
    except InputError:  # white noise then, and the diagnosis will say what is wrong with it
        return with_fitted_noise(problem, replace(request, noise="gaussian"))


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
    usable = without_outliers(replace(problem, noise=noise))
    data = diagnostics_of(usable, request)
    if earlier is not None and earlier.limits == data.limits and usable.seen is problem.seen:
        data = earlier
    needs_level = request.method != "gcv" and (request.wants_risk or request.identifies_noise)
    fitted = noise.fit(data) if needs_level or not noise.is_white_gaussian else noise
    problem = replace(usable, noise=fitted, diagnostics=data)
    if is_censored(request.saturation, noise):
        if noise.has_one_level and getattr(noise, "sigma", None) is None:
            # Each channel is censored at its own level, however little the levels differ.
            fitted = Gaussian(0.0 if data.levels is None else data.layout.by_channel(data.levels))
        problem = censored(problem, fitted)
    check_noise(problem, request)
    return problem
