"""What every model of the noise offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.util.arrays import Array, Shape
from suretune.util.layout import Layout

CORRELATED = (
    "the noise is correlated between pixels, as after JPEG, demosaicing or interpolation, so much "
    "of it stays and the error is understated; use noise='correlated', or give its kernel"
)
AUTOCORRELATED = (
    "neighbouring values of y are alike as in correlated noise or a short season, so the fit "
    "follows them and the error is understated; average y over longer steps, or give st.tune the "
    "noise's covariance in st.noise.Gaussian"
)
TWO_LEVELS = "sigma and noise both give the noise level; pass only one"
# The margins of a proposal that the data have shown in another way: by a sign that texture may
# mimic, and by one that it cannot.
SUGGESTED = -0.02
SHOWN = -0.1


def correlation_warning(data: Diagnostics) -> list[str]:
    return [CORRELATED if data.y.ndim > 2 else AUTOCORRELATED] if data.is_correlated else []


class SeriesNoise(NamedTuple):
    """A noise model in the terms of the trend filter. What is None is to be estimated."""

    sigma: Any = None
    rho: float | None = 0.0
    is_autoregressive: bool = False
    is_heavy_tailed: bool = False
    df: float | None = None
    is_counts: bool = False
    dispersion: float | None = None

    @property
    def is_white(self) -> bool:
        return not (self.is_autoregressive or self.is_heavy_tailed or self.is_counts)


class Proposal(NamedTuple):
    """A model for `noise="auto"` to score, and the deviance per value by which it must beat white
    noise. That is negative where there is evidence for it that the score cannot see.

    The `doubt` of a model's likeliest proposal is added to the margin of all, so that a sign of
    texture counts for white noise, and not for another way of fitting that texture.
    """

    model: NoiseModel
    margin: float
    doubt: float = 0.0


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

    # Capabilities. The pipeline goes by these, and never by a model's type.
    allows_zero = False  # it is then a value like any other, and not clipped
    fits_raw_data = False  # `fit` comes first, and sees the outliers and the pattern
    is_biased = False  # the mean of y is not the signal
    describes_clipping = False  # it is read from the clipped values, so none is censored unasked
    mixing: Array | None = None  # orthonormal rows; `power` then has a spectrum for each
    caution = 1.0  # the factor by which the variance was raised above the likeliest
    level_error = 0.012  # the relative standard error of an estimated σ, on photographs
    unseen = 0.0  # the variance of an error that neither the model nor any filter sees

    @property
    def is_whitened(self) -> bool:
        """Whether the data term is weighted, so that the solvers see white noise."""
        return False

    @property
    def is_white_gaussian(self) -> bool:
        """Whether it is Gaussian, with no correlation between neighbours and no outliers."""
        return False

    @property
    def has_one_level(self) -> bool:
        """Whether it is white, with one σ or with none yet."""
        return False

    @property
    def is_coloured(self) -> bool:
        """Whether neighbours are correlated, other than as the trend filter can estimate."""
        return type(self).power is not NoiseModel.power and self.for_series() is None

    @property
    def has_own_probe(self) -> bool:
        return type(self).probe is not NoiseModel.probe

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

    def propose(self, data: Diagnostics) -> list[Proposal]:
        """The forms of this model that `noise="auto"` is to score, if it is in the registry."""
        return []

    def power(self, grid: Shape) -> Array | None:
        """For correlated noise, its power at the frequencies of `rfftn`, for a variance of 1."""
        return None

    def outliers(self, y: Array) -> Array | None:
        """Where `y`, channels first, tells nothing of its mean. Those values count as missing."""
        return None

    def stein_kernel(self, y: Array) -> Array | None:
        """For noise that is not Gaussian, the τ for which the covariance of y and f(y) is the mean
        of τ·f′(y). It takes the place of the variance in the risk. `y` has its channels first."""
        return None

    def pattern(self, y: Array) -> Array | None:
        """Offsets in `y`, channels first, that can be estimated and subtracted, such as stripes."""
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

    def covariance_matrix(self) -> Any:
        """That of one channel of y, flattened, if the model is given as one."""
        return None

    def as_family(self) -> Any:
        """The `Family` whose likelihood can be fitted in place of least squares, if any."""
        return None

    def for_least_squares(self, observed: Array) -> NoiseModel:
        """The model to use where the data term is least squares."""
        return self

    def for_series(self) -> SeriesNoise | None:
        """None unless the trend filter can estimate its parameters along with the trend."""
        return None

    def with_sigma(self, sigma: Any) -> NoiseModel:
        """The model with the argument `sigma=` as its level."""
        raise InputError(f"sigma is for Gaussian noise, and {self.name} noise sets its own level")

    def check_shape(self, shape: Shape, missing: Array | None) -> None:
        """Refuse parameters that do not suit a y of this shape."""
        return

    def for_parts(self, layout: Layout, channels: int) -> NoiseModel:
        """The model as given, for any part of y. It is refused if it is tied to places in y."""
        return self

    def for_window(self, layout: Layout, index: Sequence[slice]) -> NoiseModel | None:
        """The fitted model for a part of the grid. None if it is tied to the whole."""
        is_ours = type(self).__module__.startswith("suretune.")
        return self if is_ours else None

    def for_tiles(self, data: Diagnostics) -> NoiseModel:
        """The fitted model as every tile takes it, whatever its shape."""
        return self
