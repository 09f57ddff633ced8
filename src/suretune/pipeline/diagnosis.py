"""Checking the noise model against the data, and against the residual of the fit."""

import numpy as np

from suretune.methods.base import Fit
from suretune.noise import residual as tests
from suretune.problem import Options, Problem
from suretune.util.arrays import Array, Index, Shape, balanced_box

# The residual is checked on about this many values of each channel, in the middle of the data.
CHECKED = 2**12
# At a given λ, the residual is taken for noise only up to this mean square, in σ².
NOISE_ONLY = 1.2


def against_data(problem: Problem, options: Options) -> list[str]:
    """A minimiser alone assumes nothing of the noise, unless a model is named."""
    data, is_smooth = problem.diagnostics, all(p.ignores_offset for p in problem.penalties)
    if data is None or not (options.wants_risk or options.noise is not None):
        return []
    if (
        problem.floor
        and problem.floor.is_sparse
        and problem.noise.estimated
        and problem.noise.allows_zero
    ):
        return []  # its line was read from bright parts, which have no flat block
    # A sparse signal would pass for impulses, and a design's rows have no neighbours.
    return (
        problem.noise.diagnose(data) if options.is_image or (data.has_level and is_smooth) else []
    )


def against_residual(problem: Problem, fit: Fit, predicted: Array, tuned: bool) -> list[str]:
    """The first disagreement, if the fit is sound otherwise."""
    if fit.warnings or fit.risk is None or not (fit.sigma and np.isfinite(fit.sigma)):
        return []
    residual, mean = _standardised(problem, fit.sigma, predicted)
    if np.isnan(residual).all():
        return []
    is_gcv, data = fit.criterion == "gcv", problem.diagnostics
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
    noise, layout, part = problem.covariance, problem.layout, _middle(problem.y.shape)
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
        residual = residual / np.maximum(
            np.broadcast_to(deviations, noise.shape)[part], 0.3 * sigma
        )
    if problem.seen is not None:
        residual = np.where(problem.seen[part], residual, np.nan)
    return residual, mean


def _middle(shape: Shape) -> Index:
    pairs = zip(shape[1:], balanced_box(shape[1:], CHECKED), strict=True)
    return (
        slice(None),
        *(slice((length - side) // 2, (length + side) // 2) for length, side in pairs),
    )
