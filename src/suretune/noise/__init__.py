"""Models of the noise, and estimates of its level."""

from suretune.noise.binomial import Bernoulli, Binomial
from suretune.noise.family import Family
from suretune.noise.gamma import Gamma, GaussianVariance
from suretune.noise.gaussian import Gaussian
from suretune.noise.model import NoiseModel
from suretune.noise.photon import PoissonGaussian
from suretune.noise.poisson import Poisson
from suretune.noise.rician import Rician
from suretune.noise.serial import Autoregressive, NegativeBinomial, StudentT

__all__ = [
    "Autoregressive",
    "Bernoulli",
    "Binomial",
    "Family",
    "Gamma",
    "Gaussian",
    "GaussianVariance",
    "NegativeBinomial",
    "NoiseModel",
    "Poisson",
    "PoissonGaussian",
    "Rician",
    "StudentT",
]
