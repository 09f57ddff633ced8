"""Setting aside the values that a noise model does not cover: outliers, and saturated ones."""

import math
from dataclasses import replace

import numpy as np

from suretune.noise import NoiseModel
from suretune.noise.diagnostics import NO_LIMITS, Diagnostics
from suretune.noise.saturation import limits_of, uncensored, without_blank_planes
from suretune.problem import Problem, Request
from suretune.util.arrays import Array


def diagnostics_of(problem: Problem, request: Request) -> Diagnostics:
    noise = problem.noise
    is_pooled = noise.is_white_gaussian and not (request.task.is_image or request.identifies_noise)
    response = problem.operator.response()
    background = problem.background
    return Diagnostics(
        problem.y_with_nan,
        problem.layout,
        response,
        NO_LIMITS if is_pooled else _limits(problem, request),
        thorough=request.blends or request.identifies_noise or noise.allows_zero,
        pooled=is_pooled,
        has_level=problem.is_ordered and (problem.operator.is_identity or response is not None),
        positions=problem.positions,
        parts=problem.parts,
        neighbours=_neighbours(problem),
        psf=problem.operator.point_spread(),
        sky=background.levels if background is not None and background.is_sparse else None,
    )


def _neighbours(problem: Problem) -> Array | None:
    if not problem.operator.is_identity:
        return None
    pairs = (term.neighbours(problem.y.shape[1:]) for term in problem.penalties)
    return next((each for each in pairs if each is not None and len(each)), None)


def _limits(problem: Problem, request: Request) -> tuple[float, float]:
    """Even where they are not censored, saturated pixels must not lower σ."""
    saturation = "auto" if request.saturation is None else request.saturation
    low, high = limits_of(saturation, problem.observed)
    if not isinstance(saturation, str) or (low, high) == NO_LIMITS:
        return low, high
    # Saturation that fills whole rows has a fringe, which shows the same limit. Padding has none.
    inner_low, inner_high = limits_of("auto", without_blank_planes(problem.y_with_nan))
    if low != inner_low or problem.noise.allows_zero:
        low = -math.inf
    return low, high if high == inner_high else math.inf


def cleaned(problem: Problem, request: Request) -> Problem:
    """Without the pattern and the outliers of its noise model."""
    if problem.noise.fits_raw_data:
        problem = replace(problem, noise=problem.noise.fit(diagnostics_of(problem, request)))
        pattern = problem.noise.pattern(problem.y_with_nan)
        if pattern is not None:
            seen = True if problem.seen is None else problem.seen
            problem = replace(problem, y=(problem.y - pattern * seen).astype(problem.dtype))
    order = slice(None) if problem.positions is None else problem.positions.order
    outliers = problem.noise.outliers(problem.y_with_nan[:, order])
    if outliers is None:
        return problem
    missing = np.zeros(problem.y.shape, bool)
    missing[:, order] = outliers
    return problem.without(missing)


def censored(problem: Problem, noise: NoiseModel) -> Problem:
    """With the values at the limits of its diagnostics drawn anew, under `noise`."""
    assert problem.diagnostics is not None
    drawn = uncensored(noise, problem.diagnostics, problem.seed)
    if drawn is None:
        return problem
    y, lost, censoring = drawn
    if problem.seen is not None:
        y = np.where(problem.seen, y, 0)
    problem = replace(problem, y=y, censoring=censoring)
    # A blur spreads what was lost over its neighbours, so it must not be guessed.
    loses_a_channel = lost.all(tuple(range(1, y.ndim))).any()
    return problem if problem.operator.is_identity or loses_a_channel else problem.without(lost)
