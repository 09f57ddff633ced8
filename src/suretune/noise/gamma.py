"""Positive amounts, and the variance of Gaussians, whose squares are such amounts."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.noise.family import Family, exp, refuse, sizes
from suretune.util import checks
from suretune.util.arrays import Array


class Scale(Family):
    """Gamma observations with mean exp(η). The size is the shape k, and the total is k·y."""

    averages = True
    is_discrete = False
    is_gamma = True

    def loss(self, eta: Array, total: Array, size: Array) -> tuple[Array, Array, Array]:
        ratio = total * exp(-eta)
        return size * eta + ratio, size - ratio, ratio

    def mean(self, eta: Array) -> Array:
        return exp(eta)

    def link(self, mean: Array) -> Array:
        return np.log(mean)

    def split(
        self, total: Array, size: Array, share: Array | float, random: np.random.Generator
    ) -> tuple[Array, Array]:
        shape = np.where(size > 0, size, 1)
        # The rest must not round to zero, where the likelihood has no maximum.
        fraction = random.beta(share * shape, (1 - share) * shape).clip(1e-12, 1 - 1e-12)
        return total * fraction, share * size


@dataclass(frozen=True, eq=False)
class Gamma(Scale):
    """Amounts with mean exp(η) and variance mean² / `shape`. An exact zero is taken as rounded.

    Parameters
    ----------
    shape : float or array
        1 gives the exponential distribution.
    """

    shape: ArrayLike = 1.0

    def statistics(self, y: Array) -> tuple[Array, Array]:
        refuse(y < 0, y, "y", "negative", "Gamma noise needs amounts above zero")
        shape = sizes(self.shape, "shape", y)
        return shape * _without_zeros(y, 1), shape


@dataclass(frozen=True)
class GaussianVariance(Scale):
    """Gaussians with mean zero and variance exp(η). Their mean square is the observation.

    Parameters
    ----------
    replicate_axis : int, optional
        An axis of `y` along which the variance does not change. The estimate lacks it.
    """

    _: KW_ONLY
    replicate_axis: int | None = None

    is_variance = True

    def statistics(self, y: Array) -> tuple[Array, Array | float]:
        squares = _without_zeros(np.abs(y), 2)
        if self.replicate_axis is None:
            return squares / 2, 0.5
        if y.ndim < 2:
            raise InputError(f"y has shape {y.shape}, but needs an axis besides replicate_axis")
        axis = checks.whole(self.replicate_axis, "replicate_axis", -y.ndim, y.ndim - 1)
        return np.nansum(squares, axis) / 2, np.sum(~np.isnan(y), axis) / 2


def _without_zeros(values: Array, power: int) -> Array:
    """`values`^`power`. A zero, which makes the likelihood unbounded, becomes the mean of what
    rounds to zero when the step is the least value seen."""
    positive = values[values > 0]
    if not positive.size:
        return values
    largest = positive.max()
    if not 1e-80 ** (1 / power) < largest < 1e80 ** (1 / power):
        raise InputError(f"y reaches {largest:.3g}, too far from 1 for its likelihood; rescale it")
    least = max((positive.min() / 2) ** power / (power + 1), 1e-60 * largest**power)
    return np.maximum(values**power, least)
