"""The families by name."""

from typing import Any

from suretune import checks
from suretune.errors import InputError
from suretune.noise.binomial import Bernoulli
from suretune.noise.family import Family
from suretune.noise.gamma import Gamma, GaussianVariance
from suretune.noise.gaussian import Gaussian
from suretune.noise.photon import PoissonGaussian
from suretune.noise.poisson import Poisson

FAMILIES: dict[str, Family] = {
    "poisson": Poisson(),
    "bernoulli": Bernoulli(),
    "exponential": Gamma(1.0),
    "variance": GaussianVariance(),
}
OF_PICTURES = ("poisson-gaussian", "correlated", "impulsive")
_NEEDS = {"binomial": "Binomial(trials)", "gamma": "Gamma(shape)"}


def family_of(noise: Any, sigma: Any = None) -> Family | None:
    """`noise=` as a family, or None if it is Gaussian."""
    if isinstance(noise, Gaussian) and noise.is_stationary:
        raise InputError(
            "a kernel or spectrum is for st.denoise, st.deblur and st.inpaint; pass a covariance"
        )
    if noise is None or isinstance(noise, Gaussian):
        return None
    if isinstance(noise, PoissonGaussian) or (isinstance(noise, str) and noise in OF_PICTURES):
        raise InputError("this noise is for pictures; use st.denoise, st.deblur or st.inpaint")
    if not isinstance(noise, Family):
        if isinstance(noise, str) and noise in _NEEDS:
            raise InputError(f"noise={noise!r} has a parameter; pass st.noise.{_NEEDS[noise]}")
        noise = FAMILIES.get(checks.choice(noise, "noise", ["gaussian", *FAMILIES]))
    if noise is not None and sigma is not None:
        raise InputError(f"sigma is for Gaussian noise, and {noise.name} noise sets its own level")
    return noise
