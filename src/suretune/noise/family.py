"""What a solver needs to know about an exponential family."""

from abc import abstractmethod
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.noise.model import NoiseModel
from suretune.util import checks
from suretune.util.arrays import Array

# Past this an exponential is held constant, so that no trial step can overflow.
LARGEST_EXPONENT = 400.0


class Family(NoiseModel):
    """Independent observations, each a `total` gathered over a `size`, such as a count and its
    exposure. Their negative log-likelihood is linear in the two and convex in the link η.

    Observations with the same η therefore merge by adding up, and a size of zero is a gap.
    """

    averages = False  # y is total / size, and not the total itself
    is_discrete = True
    counts_events = False  # the totals are Poisson counts
    is_gamma = False  # the sizes are the shapes of Gamma amounts
    is_variance = False  # the mean is the variance of Gaussians, whose squares are the amounts
    is_linear = False  # Φx is the mean itself, and not its link

    def as_family(self) -> "Family":
        return self

    @abstractmethod
    def statistics(self, y: Array) -> tuple[Array, Array | float]:
        """The totals and sizes for `y`, or an `InputError`. NaN is a gap, and stays NaN."""

    @abstractmethod
    def loss(self, eta: Array, total: Array, size: Array) -> tuple[Array, Array, Array]:
        """The negative log-likelihood, and its first and second derivatives in η."""

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """The expected total for a size of one."""

    @abstractmethod
    def link(self, mean: Array) -> Array:
        """The inverse of `mean`. It is infinite at the ends of the mean's range."""

    def split(
        self, total: Array, size: Array, share: Array | float, random: np.random.Generator
    ) -> tuple[Array, Array] | None:
        """A part of about `share` of each observation, independent of the rest; if there is one."""
        return None

    def expected(self, eta: Array, size: Array) -> Array:
        """The mean of y."""
        return self.mean(eta) * (1 if self.averages else size)

    def variance(self, mean: Array) -> Array:
        """From the loss, whose slope is linear in the total and has the curvature as variance."""
        mean = np.asarray(mean, np.float64)
        size = self.statistics(np.zeros(mean.shape))[1] * np.ones(mean.shape)
        unit = size if self.averages else np.ones(mean.shape)
        with np.errstate(divide="ignore"):
            eta = self.link(mean * unit / size).clip(-300, 300)
        return self.loss(eta, mean * unit, size)[2] / self.loss(eta, unit, 0 * size)[1] ** 2


def exp(eta: Array) -> Array:
    return np.exp(np.clip(eta, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def refuse(bad: Array, values: Array, name: str, what: str, remedy: str) -> None:
    """Name the first of the `bad` values, if there is any."""
    if bad.any():
        place = ", ".join(map(str, np.argwhere(bad)[0]))
        first = repr(values[bad].flat[0].item())
        if place:
            first = f"{name}[{place}] = {first}"
        raise InputError(f"{name} has {bad.sum()} {what} value(s), such as {first}; {remedy}")


def require_counts(values: Array, name: str, remedy: str) -> None:
    refuse(values < 0, values, name, "negative", remedy)
    refuse(values % 1 > 0, values, name, "fractional", remedy)
    refuse(values > 2**53, values, name, "too large", "a count must be at most 2**53")


def sizes(value: Any, name: str, y: Array) -> Array:
    """`value` for each entry of `y`. It may be NaN only in a gap."""
    array = checks.real_array(value, name, finite=False).astype(float)
    try:
        array = np.broadcast_to(array, y.shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, but y has {y.shape}") from None
    checks.real_array(np.where(np.isnan(y) & np.isnan(array), 0, array), name)
    refuse(array < 0, array, name, "negative", "it must be above zero")
    refuse((array == 0) & (y > 0), array, name, "zero", "it must be above zero wherever y is")
    return array
