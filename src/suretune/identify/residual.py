"""What the residual of a denoising says of the noise model that was identified."""

import math
from dataclasses import replace

import numpy as np

from suretune.identify.noise import may_be_general, with_fitted_noise
from suretune.identify.usable import diagnostics_of
from suretune.noise.excess import excess
from suretune.noise.general import General
from suretune.noise.general.fit import SHORTEST, fit_factors
from suretune.problem import Problem, Request, validate
from suretune.util.arrays import Array

CHANNELS_CHECKED = 3
# With less of its noise in plain blocks, the general model would explain the residual by texture.
LEAST_SUPPORT = 0.5


def residual_excess(problem: Problem, x: Array, request: Request) -> float:
    """The residual's mean square over the model's, where that is highest. 0 if it is not checked."""
    noise = problem.noise
    is_open = request.identifies_noise and may_be_general(noise, request) and request.blends
    is_image = problem.y.ndim > 2 and min(problem.y.shape[-2:]) >= SHORTEST
    if not (is_open and is_image and problem.assumed_sigma) or noise.is_biased:
        return 0.0
    layout = problem.layout
    deviations = layout.inward(noise.deviation(layout.outward(x)))
    # In the darkest parts a small error in the fit is a large one in σ.
    residual = (problem.y - x) / np.maximum(deviations, 0.5 * problem.assumed_sigma)
    if problem.seen is not None:
        residual *= problem.seen
    power = noise.power(x.shape[1:])
    checked = range(0, len(x), math.ceil(len(x) / CHANNELS_CHECKED))
    return float(np.median([excess(residual[each], x[each], power) for each in checked]))


def with_general_noise(problem: Problem, request: Request) -> Problem | None:
    """The general model in place of a special case. None if that changes nothing."""
    if problem.noise.name == General().name or problem.large is not None or not request.tunes:
        return None
    raw = validate(problem.container, replace(request, channel_axis=problem.layout.channel_axis))
    found = fit_factors(diagnostics_of(raw, request))
    if found is None or found.support < LEAST_SUPPORT:
        return None
    raw = replace(raw, noise=General(found.factors), frames=problem.frames, moves=problem.moves)
    return with_fitted_noise(raw, request)
