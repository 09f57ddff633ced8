"""What a finished fit is checked against: its residual, and the error of y itself."""

import math
from dataclasses import replace

import numpy as np

from suretune.errors import InputError
from suretune.identify.background import is_blur_of_light
from suretune.identify.noise import with_fitted_noise
from suretune.identify.rivals import MOST_LEAN, is_allowed
from suretune.identify.spectrum import FEWEST_IN_LINE
from suretune.identify.usable import diagnostics_of
from suretune.noise import spectra
from suretune.noise.diagnostics import CHANNELS_CHECKED
from suretune.noise.excess import excess
from suretune.noise.general import General
from suretune.noise.general.fit import SHORTEST
from suretune.noise.likelihood import Likelihood
from suretune.noise.periodogram import Periodogram, brightness_of
from suretune.operators.circulant import symbol
from suretune.problem import Problem, Request, validate
from suretune.util.arrays import Array
from suretune.util.threads import parallel_map

# With less of its noise in plain blocks, the general model would explain the residual by texture.
LEAST_SUPPORT = 0.5


def residual_excess(problem: Problem, x: Array, request: Request) -> float:
    """The residual's mean square over the model's, where that is highest. 0 if unchecked."""
    noise = problem.noise
    is_open = request.identifies_noise and request.blends and is_allowed(General(), request)
    is_image = problem.y.ndim > 2 and min(problem.y.shape[-2:]) >= SHORTEST
    if not (is_open and is_image and problem.covariance.sigma):
        return 0.0
    if noise.is_biased or noise.mixing is not None:  # the general model has neither
        return 0.0
    layout = problem.layout
    deviations = layout.inward(noise.deviation(layout.outward(x)))
    # In the darkest parts a small error in the fit is a large one in σ.
    residual = (problem.y - x) / np.maximum(deviations, 0.5 * problem.assumed_sigma)
    if problem.diagnostics is not None:  # gaps do not count, nor values that were drawn anew
        low, high = problem.diagnostics.limits
        residual *= (problem.diagnostics.y > low) & (problem.diagnostics.y < high)
    power = noise.power(x.shape[1:])
    checked = range(0, len(x), math.ceil(len(x) / CHANNELS_CHECKED))
    found = parallel_map(lambda each: excess(residual[each], x[each], power), checked)
    return float(np.median(found))


def with_general_noise(problem: Problem, request: Request) -> Problem | None:
    """The general model in place of a special case. None if it does not suit the data."""
    if problem.noise.name == General().name or problem.large is not None or not request.tunes:
        return None
    raw = validate(problem.container, replace(request, channel_axis=problem.layout.channel_axis))
    data = diagnostics_of(raw, request)
    try:
        general = General().fit(data)
    except InputError:
        return None
    if general.factors is None or general.factors.support < LEAST_SUPPORT:
        return None
    # More variance always leaves less excess, so it must also suit the blocks about as well.
    likelihood = Likelihood(data)
    if likelihood.score(general).deviance > likelihood.score(problem.noise).deviance + MOST_LEAN:
        return None
    raw = replace(raw, noise=general, frames=problem.frames, moves=problem.moves)
    return with_fitted_noise(raw, request)


def input_error(problem: Problem) -> float | None:
    """The rms error of a blurred y, in the detail that the blur kept. None if y cannot show it."""
    y = problem.y if problem.seen is None else np.where(problem.seen, problem.y, np.nan)
    if y[0].size < FEWEST_IN_LINE or not is_blur_of_light(problem.psf):
        return None
    squares = []
    for channel in y[:: math.ceil(len(y) / CHANNELS_CHECKED)]:
        seen = Periodogram(brightness_of(channel[np.newaxis], round(2 ** (19 / channel.ndim))))
        gains = seen.gains(problem.psf)[seen.used]
        scene = spectra.falling(seen)
        noise = spectra.smooth(seen.radii)
        split = seen.split(gains, scene, noise)
        detail = np.exp(scene.design @ split.scene)
        floor = np.exp(noise.design @ split.noise)
        lost = np.abs(1 - symbol(problem.psf / problem.psf.sum(), seen.shape)[seen.used]) ** 2
        kept = gains * detail / (gains * detail + floor)
        squares.append(seen.weights @ (lost * detail * kept))
    return math.sqrt(np.mean(squares) + problem.assumed_sigma**2)
