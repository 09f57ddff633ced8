"""Choosing and fitting the noise model, and setting aside the values that it does not cover."""

import math
from dataclasses import replace

import numpy as np

from suretune.errors import InputError
from suretune.noise import Family, Gaussian, NoiseModel, Poisson, PoissonGaussian
from suretune.noise.blur_error import unexplained_noise
from suretune.noise.camera import Camera
from suretune.noise.diagnostics import NO_LIMITS, Diagnostics
from suretune.noise.family import require_counts
from suretune.noise.names import model_of
from suretune.noise.rician import background_level
from suretune.noise.saturation import is_censored, limits_of, uncensored, without_blank_planes
from suretune.noise.sources import photon_noise
from suretune.operators import Convolution
from suretune.penalties import Nuclear
from suretune.pipeline.refusals import check_noise
from suretune.problem import Options, Problem
from suretune.util.arrays import Array
from suretune.util.layout import with_nan


def identify(problem: Problem, options: Options) -> Problem:
    if options.verb == "trend_filter" and options.identifies:  # that goes along with the fit
        return _fitted(problem, replace(options, noise="gaussian"))
    if not options.identifies:
        return _fitted(problem, options)
    data = _diagnostics(problem, options)
    try:
        name = data.likeliest if _is_ordered(problem) else "gaussian"
        if options.sigma is None and options.is_denoising and background_level(data):
            name = "rician"
        noise = model_of(name, options.sigma)
        if name == "correlated" and options.sigma is None:
            noise = _camera(data) or noise
        has_sources = problem.floor is not None and problem.floor.is_sparse
        if options.sigma is None and name != "impulsive":
            own: NoiseModel | None = photon_noise(data.y, data.layout) if has_sources else None
            if own is None and name == "gaussian" and not _has_sky(problem, data):
                blur = problem.operator
                own = unexplained_noise(data.y, blur.psf) if isinstance(blur, Convolution) else None
            noise = own or noise
        found = _fitted(replace(problem, noise=noise), options, data)
        check_noise(found, options)
    except InputError:  # white noise then, and the diagnosis will say what is wrong with it
        return _fitted(problem, replace(options, noise="gaussian"))
    return found


def _has_sky(problem: Problem, data: Diagnostics) -> bool:
    """A dark photograph also has its light in few places, but the rest is not level."""
    if problem.floor is None or not problem.floor.is_sparse:
        return False
    return bool(np.median(problem.observed) - problem.floor.levels.mean() < 10 * (data.sigma or 0))


def _camera(data: Diagnostics) -> Camera | None:
    """Unless y is no photograph, or the simpler model would do."""
    try:
        return None if (found := Camera().fit(data)).is_plain else found
    except InputError:
        return None


def _fitted(problem: Problem, options: Options, earlier: Diagnostics | None = None) -> Problem:
    noise, seen = problem.noise, problem.seen
    counts = isinstance(noise, Poisson) and np.all(np.equal(noise.exposure, 1))
    if counts and problem.statistics is None:
        require_counts(problem.observed, "y", "for scaled counts, use noise='poisson-gaussian'")
        noise = PoissonGaussian(1, 0)
    if isinstance(noise, Family):  # it has nothing to fit, and `plan` refuses it where it must
        return problem
    problem = _without_outliers(replace(problem, noise=noise))
    data = _diagnostics(problem, options)
    if earlier is not None and earlier.limits == data.limits and problem.seen is seen:
        data = earlier
    needs_level = options.method != "gcv" and (options.wants_risk or options.identifies)
    is_ready = options.is_window or (type(noise) is Gaussian and not needs_level)
    fitted = noise if is_ready else noise.fit(data)
    problem = replace(problem, noise=fitted, diagnostics=data)
    if not is_censored(options.saturation, noise):
        return problem
    if isinstance(noise, Gaussian) and noise.has_one_level and noise.sigma is None:
        # Each channel is censored at its own level, however little the levels differ.
        fitted = Gaussian(0.0 if data.levels is None else data.layout.by_channel(data.levels))
    return _censored(problem, fitted, data, options.seed)


def _is_ordered(problem: Problem) -> bool:
    """Neighbours tell the noise only where the order of the rows means something."""
    return not any(isinstance(term, Nuclear) for term in problem.penalties)


def _with_nan(problem: Problem) -> Array:
    return problem.y if problem.seen is None else with_nan(problem.y, ~problem.seen)


def _without_outliers(problem: Problem) -> Problem:
    if type(problem.noise).outliers is NoiseModel.outliers:
        return problem
    order = slice(None) if problem.positions is None else problem.positions.order
    found = np.zeros(problem.y.shape, bool)
    found[:, order] = problem.noise.outliers(_with_nan(problem)[:, order])
    return problem.without(found)


def _diagnostics(problem: Problem, options: Options) -> Diagnostics:
    photons, saturation, limits = problem.noise.allows_zero, options.saturation, NO_LIMITS
    is_plain = type(problem.noise) is Gaussian and not (options.is_image or options.identifies)
    if not is_plain:  # even where they are not censored, saturated pixels must not lower σ
        limits = limits_of("auto" if saturation is None else saturation, problem.observed)
    if limits != NO_LIMITS and not np.ndim(saturation) and saturation in (None, "auto"):
        inner = limits_of("auto", without_blank_planes(_with_nan(problem)))
        # Saturation that fills whole rows has a fringe, which shows the same limit.
        low, high = (a if a == b else c for a, b, c in zip(limits, inner, NO_LIMITS, strict=True))
        limits = low, high
    if photons and (saturation is None or isinstance(saturation, str)):
        limits = (-math.inf, limits[1])
    response = problem.operator.response()
    return Diagnostics(
        _with_nan(problem),
        problem.layout,
        response,
        limits,
        thorough=options.blends or options.identifies or photons,
        pooled=is_plain,
        has_level=_is_ordered(problem) and (problem.operator.is_identity or response is not None),
        positions=problem.positions,
    )


def _censored(problem: Problem, noise: NoiseModel, data: Diagnostics, seed: int) -> Problem:
    if (drawn := uncensored(noise, data, seed)) is None:
        return problem
    y, lost, censoring = drawn
    y = y if problem.seen is None else np.where(problem.seen, y, 0)
    problem = replace(problem, y=y, censoring=censoring)
    # A blur spreads what was lost over its neighbours, so it must not be guessed.
    usable = not problem.operator.is_identity and not lost.all(tuple(range(1, y.ndim))).any()
    return problem.without(lost) if usable else problem
