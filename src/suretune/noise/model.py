"""What every model of the noise offers."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from suretune.noise.diagnostics import Diagnostics
from suretune.util.arrays import Array, Shape

CORRELATED = (
    "the noise is correlated between pixels, as after JPEG, demosaicing or interpolation, so much "
    "of it stays and the error is understated; use noise='correlated', or give its kernel"
)
AUTOCORRELATED = (
    "neighbouring values of y are alike as in correlated noise or a short season, so the fit "
    "follows them and the error is understated; average y over longer steps, or give st.tune the "
    "noise's covariance in st.noise.Gaussian"
)


def correlation_warning(data: Diagnostics) -> list[str]:
    return [CORRELATED if data.y.ndim > 2 else AUTOCORRELATED] if data.is_correlated else []


class NoiseModel(ABC):
    """How y scatters about its mean. A new model needs only `variance`.

    The data term is then least squares, and the filters and the risk estimate follow the model:

        SURE = ‖μ − y‖² − tr Σ + 2 tr(JΣ),    Σ = diag(variance(y))

    for the fit μ and its Jacobian J. That is unbiased where the variance is linear in the mean.

    Attributes
    ----------
    estimated : bool
        Whether the level was read from data. The reported error then allows for its uncertainty.
    """

    estimated: bool = False
    allows_zero = False  # it is then a value like any other, and not clipped
    is_biased = False  # the mean of y is not the signal
    describes_clipping = False  # it is read from the clipped values, so none is censored unasked
    mixing: Array | None = None  # orthonormal rows; `power` then has a spectrum for each
    level_error = 0.012  # the relative standard error of an estimated σ, on photographs
    unseen = 0.0  # the variance of an error that neither the model nor any filter sees

    @property
    def name(self) -> str:
        """What `noise=` and the JSON record call it."""
        return type(self).__name__

    def describe(self) -> str:
        """A few words for the summary."""
        return self.name

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """Of y where its mean is `mean`. Both broadcast against y as the user holds it."""

    def deviation(self, mean: Array) -> Array:
        """The standard deviation."""
        return np.sqrt(np.maximum(self.variance(mean), 0))

    def for_variance(self, y: Array) -> Array:
        """What stands for the mean in `variance`: y itself, where that is linear."""
        return y

    def signal(self, mean: Array) -> Array:
        """The truth for which y has this mean."""
        return mean

    def amplification(self, mean: Array) -> float:
        """The mean squared error that `signal` adds to that of an estimated mean."""
        return 0.0

    def fit(self, data: Diagnostics) -> NoiseModel:
        """The model with what is unset read from `data.y`, which has its channels first."""
        return self

    def power(self, grid: Shape) -> Array | None:
        """For correlated noise, its power at the frequencies of `rfftn`, for a variance of 1."""
        return None

    def outliers(self, y: Array) -> Array | None:
        """Where `y`, channels first, tells nothing of its mean. Those values count as missing."""
        return None

    def step(self, usual: float, sigma: float) -> float:
        """The finite-difference step in units of `sigma`, the root of the mean variance."""
        return usual

    def probe(
        self, signs: Array, variance: Array, sigma: float, step: float, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """A direction d like the noise, and s such that ⟨s, f(y + step·d) − f(y)⟩/step has the
        covariance of y and f(y) as its mean. All are channels first, and in units of `sigma`."""
        direction = np.sqrt(np.maximum(variance, 0)) * signs
        return direction, direction

    def diagnose(self, data: Diagnostics) -> list[str]:
        """A warning if the data plainly contradict the model."""
        return correlation_warning(data)

    def for_tiles(self, data: Diagnostics) -> NoiseModel:
        """The fitted model as every tile takes it, whatever its shape."""
        return self
