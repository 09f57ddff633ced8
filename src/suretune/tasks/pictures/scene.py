"""A picture made ready: its gaps and limits found, and its noise known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.noise import PoissonGaussian
from suretune.noise.impulses import impulses
from suretune.noise.saturation import NO_LIMITS, limits_of
from suretune.noise.survey import Survey
from suretune.operators import Convolution
from suretune.tasks.gaps import with_gaps
from suretune.tasks.layout import channels_first, float_type, user_layout
from suretune.tasks.observation import Observation, observe
from suretune.tasks.pictures.censoring import uncensored
from suretune.tasks.pictures.gaussian import Stationary, White
from suretune.tasks.pictures.model import Model
from suretune.tasks.pictures.naming import parsed
from suretune.tasks.pictures.photons import Photons


@dataclass(frozen=True)
class Scene:
    """`bounds` holds, for each channel, the least and the most that a denoised pixel may be."""

    data: Observation
    model: Model
    saturated: int
    bounds: Array


def examine(
    y: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    blur: Convolution | None = None,
    sigma: ArrayLike | None,
    noise: Any,
    channel_axis: int | None,
    saturation: Any,
    seed: int,
    thorough: bool,
) -> Scene:
    values, missing = with_gaps(y, mask, channel_axis)
    name, seen = (
        noise if isinstance(noise, str) else None,
        values[~missing] if missing.any() else values,
    )
    given = parsed(noise, sigma, seen)
    picture, gaps = (channels_first(array, channel_axis) for array in (values, missing))
    if name == "impulsive":
        gaps = gaps | np.array([impulses(channel) for channel in _with_nan(picture, gaps)])
        seen = picture[~gaps]

    # Even where they are not treated as censored, saturated pixels must not lower σ.
    low, high = limits_of("auto" if saturation is None else saturation, seen)
    photons = isinstance(given, PoissonGaussian)
    if photons and (
        saturation is None or isinstance(saturation, str)
    ):  # a count of zero is not cut off
        low = -np.inf
    survey = Survey(
        _with_nan(picture, gaps),
        blur.response() if blur else None,
        (low, high),
        thorough or photons,
    )
    model: Model
    if isinstance(given, PoissonGaussian):
        model = Photons(survey, channel_axis, given)
    elif given.is_stationary or name == "correlated":
        model = Stationary(survey, channel_axis, given)
    else:
        model = White(survey, channel_axis, given)

    drawn = uncensored(
        model, NO_LIMITS if saturation is None else (low, high), checks.whole(seed, "seed", 0)
    )
    if drawn.lost is not None:
        # A blur spreads what was lost over its neighbours, so it must not be guessed.
        usable = blur is not None and not drawn.lost.all(tuple(range(1, picture.ndim))).any()
        gaps = gaps | drawn.lost if usable else gaps
        values = user_layout(np.where(gaps, 0, drawn.y), channel_axis, float_type(values))
    data = observe(
        values,
        operator=blur,
        channel_axis=channel_axis,
        noise=model.gaussian,
        missing=user_layout(gaps, channel_axis, bool) if gaps.any() else None,
    )
    return Scene(model.attach(replace(data, survey=survey)), model, drawn.saturated, drawn.bounds)


def _with_nan(picture: Array, gaps: Array) -> Array:
    return np.where(gaps, np.nan, picture.astype(float_type(picture))) if gaps.any() else picture
