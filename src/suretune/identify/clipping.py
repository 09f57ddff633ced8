"""Noise that grows with the brightness, up to a limit that clips it."""

import math
from dataclasses import replace

import numpy as np

from suretune.identify.rivals import choose_noise
from suretune.noise.saturation import deviations_at, uncensored
from suretune.problem import Problem, Request

# The share of the values at the upper limit from which they lower the fitted noise.
MUCH_CLIPPED = 0.01
STEPS = 3
# The user is told if allowing for them raises σ at the limit by more than this factor.
UNCERTAIN = 1.05


def refitted_past_limit(problem: Problem, request: Request) -> Problem:
    """Clipping lowers the variance just where it is highest, and hides that it grows. So the model
    is chosen again with the clipped values drawn anew, as in stochastic EM."""
    data = problem.diagnostics
    assert data is not None
    low, high = data.limits
    share = float(np.mean(data.y >= high))
    noise = problem.noise
    if share < MUCH_CLIPPED or noise.is_biased:
        return problem
    if problem.seen is not None or noise.pattern(data.y) is not None:
        return problem  # a new model would not know of the outliers or stripes that were removed
    for _ in range(STEPS):
        drawn = uncensored(noise, data, problem.seed)
        if drawn is None:
            break
        y, lost, _ = drawn
        completed = replace(data, y=np.where(lost, np.nan, y), limits=(low, math.inf), beneath=None)
        found = choose_noise(completed, request).fitted
        if not found.allows_zero or found.is_biased:  # it does not grow, so y showed it well
            break
        noise = found
    if noise is problem.noise:
        return problem

    before, after = (deviations_at(each, data, np.array(high)) for each in (problem.noise, noise))
    if np.mean(after) <= UNCERTAIN * np.mean(before):
        return replace(problem, noise=noise)
    warning = (
        f"{share:.0%} of y is clipped at {high:g}, so the bright parts and their noise are "
        "extrapolated, and the error may be understated; saturation=None takes y as recorded"
    )
    return replace(problem, noise=noise, warnings=(*problem.warnings, warning))
