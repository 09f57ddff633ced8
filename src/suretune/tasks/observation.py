"""The data, how they were observed and what is known of their noise, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.noise import Family, Gaussian
from suretune.noise.names import family_of
from suretune.noise.survey import Survey
from suretune.noise.whitening import Whitening
from suretune.operators import Identity, Operator
from suretune.operators.composition import RealPairs, pairs
from suretune.operators.matrix import ending_at
from suretune.tasks.layout import channels_first, user_layout


@dataclass(frozen=True)
class Observation:
    """`y` is real, in the user's units, with its channels first and zeros where it is missing."""

    y: Array
    operator: Operator
    noise: Whitening
    channel_axis: int | None
    seen: Array | None = None
    survey: Survey | None = None  # if one was made already

    @property
    def values(self) -> Array:
        """The entries that are not missing."""
        return self.y if self.seen is None else self.y[self.seen]

    def estimated_sigma(self) -> float | None:
        """0 if `y` shows no noise; None if it is not a picture or signal to read the noise from."""
        if not self.operator.is_identity and self.operator.response() is None:
            return None
        if self.survey is not None:
            return self.survey.sigma
        y = self.y if self.seen is None else np.where(self.seen, self.y, np.nan)
        return Survey(y, self.operator.response(), thorough=False).sigma

    def reported(self, sigma: float) -> float | Array:
        """`Result.sigma`."""
        if (deviations := self.noise.deviations) is None:
            return sigma
        real = deviations[..., 0] if isinstance(self.operator, RealPairs) else deviations
        return user_layout(real, self.channel_axis, np.float64)


def observe(
    y: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: ArrayLike | None = None,
    noise: Gaussian | Family | str | None = None,
    missing: Array | None = None,
) -> Observation:
    """From the arguments of the verbs. `missing` has the shape of `y`."""
    is_complex = isinstance(operator, Operator) and operator.is_complex
    array = checks.real_array(pairs(np.asarray(y)) if is_complex else y, "y")
    given = array.shape[:-1] if is_complex else array.shape

    def arranged(values: Array) -> Array:
        return channels_first(np.broadcast_to(values, given), channel_axis)

    data = arranged(array[..., 0] if is_complex else array)
    forward = _as_operator(operator, shape, data.shape[1:])
    if is_complex:
        data, forward = np.stack([data, arranged(array[..., 1])], -1), RealPairs(forward)
    seen = None if missing is None or not missing.any() else arranged(~missing)

    model = as_model(sigma, noise)
    if model.covariance is not None:
        if is_complex or seen is not None:
            raise InputError("a covariance needs real data with nothing missing; pass sigma")
        whitening = Whitening.correlated(model.covariance, data.shape)
    elif np.asarray(model.sigma).ndim or seen is not None:
        deviations = arranged(deviations_of(model.sigma, given, missing))
        deviations = np.stack([deviations] * 2, -1) if is_complex else deviations
        everywhere = np.ones(data.shape, bool) if seen is None else seen
        whitening = Whitening.independent(deviations, everywhere, known=model.sigma is not None)
    else:
        level = None if model.sigma is None else checks.positive(model.sigma, "sigma")
        whitening = Whitening.white(data.shape, level)
    return Observation(data, forward, whitening, channel_axis, seen)


def _as_operator(operator: Any, shape: Shape | None, observed: Shape) -> Operator:
    """`operator=` and `shape=` as an operator whose output has shape `observed`."""
    shape = None if shape is None else checks.shape(shape)
    forward = Identity(observed) if operator is None else ending_at(observed, operator, shape)
    if forward.output_shape != observed:
        raise InputError(
            f"y has shape {observed}, but the operator's output has {forward.output_shape}"
        )
    if shape not in (None, forward.input_shape):
        raise InputError(f"shape is {shape}, but the operator's input has {forward.input_shape}")
    return forward


def as_model(sigma: ArrayLike | None, noise: Gaussian | Family | str | None) -> Gaussian:
    """`sigma=` and `noise=` as one model."""
    if family := family_of(noise):
        raise InputError(
            f"noise must be Gaussian here; for {family.name} noise, use st.tune or st.trend_filter"
        )
    if not isinstance(noise, Gaussian):
        return Gaussian(sigma)
    if sigma is not None and (noise.sigma is not None or noise.covariance is not None):
        raise InputError("sigma and noise both give the noise level; pass only one")
    return noise if sigma is None else Gaussian(sigma)


def deviations_of(sigma: ArrayLike | None, shape: Shape, missing: Array | None) -> Array:
    """One σ for each entry. What it holds where the data are missing does not matter."""
    if sigma is None or not np.ndim(sigma):
        return np.array(1.0 if sigma is None else checks.positive(sigma, "sigma"))
    try:
        values = np.broadcast_to(sigma, shape)
    except ValueError:
        raise InputError(f"sigma has shape {np.shape(sigma)}, but y has {shape}") from None
    used = checks.real_array(values if missing is None else values[~missing], "sigma")
    if used.min() <= 0:
        raise InputError(f"sigma must be above zero everywhere, not {used.min():g}")
    return values.astype(np.float64)
