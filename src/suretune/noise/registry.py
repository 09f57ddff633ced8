"""The noise models by name: for `noise=`, the command line, records and `"auto"`."""

from typing import Any

from suretune.errors import InputError
from suretune.noise.binomial import Bernoulli
from suretune.noise.camera import Camera
from suretune.noise.correlated import Correlated
from suretune.noise.gamma import Gamma, GaussianVariance
from suretune.noise.gaussian import Gaussian
from suretune.noise.general import General
from suretune.noise.impulses import Impulsive
from suretune.noise.model import NoiseModel
from suretune.noise.photon import PoissonGaussian
from suretune.noise.poisson import Poisson
from suretune.noise.rician import Rician
from suretune.noise.serial import Autoregressive, NegativeBinomial, StudentT
from suretune.util import checks

# "auto" chooses among those that `propose` themselves.
REGISTRY: dict[str, NoiseModel] = {
    "auto": Gaussian(),  # until the data show otherwise
    "gaussian": Gaussian(),
    "poisson-gaussian": PoissonGaussian(),
    "correlated": Correlated(),
    "general": General(),
    "camera": Camera(),
    "rician": Rician(),
    "impulsive": Impulsive(),
    "autoregressive": Autoregressive(),
    "student-t": StudentT(),
    "negative-binomial": NegativeBinomial(),
    "poisson": Poisson(),
    "bernoulli": Bernoulli(),
    "exponential": Gamma(1.0),
    "variance": GaussianVariance(),
}
_NEEDS = {"binomial": "Binomial(trials)", "gamma": "Gamma(shape)"}


def model_of(noise: Any, sigma: Any = None) -> NoiseModel:
    """The arguments `noise=` and `sigma=` as one model."""
    if isinstance(noise, str) and noise in _NEEDS:
        raise InputError(f"noise={noise!r} has a parameter; pass st.noise.{_NEEDS[noise]}")
    if not isinstance(noise, NoiseModel):
        noise = REGISTRY[checks.choice("gaussian" if noise is None else noise, "noise", REGISTRY)]
    if type(noise) is Gaussian and noise.is_stationary:
        noise = Correlated(noise.sigma, kernel=noise.kernel, spectrum=noise.spectrum)
    return noise if sigma is None else noise.with_sigma(sigma)
