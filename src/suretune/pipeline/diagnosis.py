"""Checking the noise model against the data, and against the residual of the fit."""

import numpy as np

from suretune.errors import InputError
from suretune.methods.base import Fit
from suretune.noise import NoiseModel
from suretune.noise import residual as tests
from suretune.problem import Problem, Request
from suretune.util.arrays import Array, Index, Shape, balanced_box

# The residual is checked on about this many values of each channel, in the middle of the data.
CHECKED = 2**12
# At a given λ, the residual is taken for noise only up to this mean square, in σ².
NOISE_ONLY = 1.2
# A trend with more than this share of the degrees of freedom is no smoother.
INTERPOLATES = 0.5


def disagreements(problem: Problem, fit: Fit, predicted: Array, request: Request) -> list[str]:
    """The first of the checks that the model fails."""
    if problem.series is not None and request.identifies_noise:
        return []  # white noise won against the other models there
    if request.task.expects_gaps and request.identifies_noise and fit.sigma == 0:
        return []  # y was found to be clean
    found = _against_data(problem, request)
    if found or problem.warnings or fit.strength != 1:
        return found
    return _against_residual(problem, fit, predicted, tuned=bool(fit.history))


def interpolation_warnings(problem: Problem, fit: Fit) -> list[str]:
    if problem.positions is None or not (fit.history and fit.lam.any()):
        return []
    count = int(np.isfinite(problem.values).sum())
    if not (fit.dof or 0) > INTERPOLATES * count > 4:
        return []
    return [
        f"the trend spends {fit.dof:.0f} degrees of freedom on {count} points, so it nearly "
        "interpolates; if y is noisy, leave out noise and sigma, or give period"
    ]


def checked_noise(problem: Problem) -> tuple[NoiseModel, list[str]]:
    """The model that was identified, and the warnings that the data give against it."""
    whole = problem.large or problem
    noise = whole.noise
    data = whole.diagnostics
    if problem.large is not None and not problem.large.sample.pieces:
        raise InputError("the sample of y is blank, so it shows no noise")
    if data is not None and noise.has_one_level and data.levels is None:
        raise InputError("too much of y is missing to estimate its noise; pass sigma to the verb")
    if data is None or (noise.has_one_level and not noise.deviation(data.y).any()):
        return noise, ["y shows no noise"]
    return noise, noise.diagnose(data.beneath or data)


def _against_data(problem: Problem, request: Request) -> list[str]:
    """A minimiser alone assumes nothing of the noise, unless a model is named."""
    whole = problem.large or problem
    noise = whole.noise
    data = whole.diagnostics
    if data is None or not (request.wants_risk or request.noise is not None):
        return []
    has_sources = problem.background is not None and problem.background.is_sparse
    if has_sources and noise.estimated and noise.allows_zero:
        return []  # its line was read from bright parts, which have no flat block
    # A sparse signal would pass for impulses, and a design's rows have no neighbours.
    is_smooth = data.has_level and all(term.ignores_offset for term in problem.penalties)
    return noise.diagnose(data.beneath or data) if request.task.is_image or is_smooth else []


def _against_residual(problem: Problem, fit: Fit, predicted: Array, tuned: bool) -> list[str]:
    """The first disagreement, if the fit is sound otherwise."""
    if fit.warnings or fit.risk is None or not (fit.sigma and np.isfinite(fit.sigma)):
        return []
    residual, mean = _standardised(problem, fit.sigma, predicted)
    if np.isnan(residual).all():
        return []
    is_gcv = fit.criterion == "gcv"
    data = (problem.large or problem).diagnostics
    if not tuned and (is_gcv or tests.mean_square(residual) > NOISE_ONLY):
        return []  # what a large λ leaves of the signal would pass for any fault
    found = tests.too_large(residual)
    if problem.covariance.spectrum is None:
        found += tests.correlated(residual)
    is_judged = data and data.has_level and data.judged  # an image's own blocks tell these better
    if not (is_judged or problem.is_poisson):
        found += tests.uneven(residual, mean) + tests.outlying(residual)
    return found[:1]


def _standardised(problem: Problem, sigma: float, predicted: Array) -> tuple[Array, Array]:
    """The middle of the residual in units of the noise, with NaN in the gaps; and of the fit."""
    noise = problem.covariance
    layout = problem.layout
    part = _middle(problem.y.shape)
    if problem.positions is not None:
        part = (slice(None), problem.positions.order[part[1]])
    mean = predicted[part].astype(np.float64)
    if noise.whiten.is_identity:
        residual = problem.y[part] - mean
    else:
        residual = noise.whiten.apply(problem.y - predicted.astype(np.float64))[part]
    if noise.is_white:
        residual = residual / sigma
    else:
        deviations = layout.inward(problem.noise.deviation(layout.outward(predicted)))
        deviations = np.broadcast_to(deviations, noise.shape)[part]
        residual = residual / np.maximum(deviations, 0.3 * sigma)
    if problem.seen is not None:
        residual = np.where(problem.seen[part], residual, np.nan)
    return residual, mean


def _middle(shape: Shape) -> Index:
    pairs = zip(shape[1:], balanced_box(shape[1:], CHECKED), strict=True)
    return (
        slice(None),
        *(slice((length - side) // 2, (length + side) // 2) for length, side in pairs),
    )
