"""The `noise=` of the picture tasks."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.noise import Gaussian, Poisson, PoissonGaussian
from suretune.noise.family import require_counts
from suretune.noise.names import FAMILIES, OF_PICTURES
from suretune.tasks.observation import as_model

NAMES = ("gaussian", "poisson", *OF_PICTURES)


def parsed(noise: Any, sigma: ArrayLike | None, values: Array) -> Gaussian | PoissonGaussian:
    """`noise=` and `sigma=` as one model of the observed `values`."""
    if isinstance(noise, str) and noise not in FAMILIES:
        checks.choice(noise, "noise", NAMES)
        noise = PoissonGaussian() if noise == "poisson-gaussian" else None
    noise = FAMILIES[noise] if isinstance(noise, str) else noise
    if isinstance(noise, Poisson | PoissonGaussian) and sigma is not None:
        raise InputError("photon noise sets its own level; for read noise, PoissonGaussian(sigma=)")
    if isinstance(noise, Poisson):
        if np.any(np.not_equal(noise.exposure, 1)):
            raise InputError("a picture's Poisson noise takes no exposure; use st.tune for that")
        require_counts(values, "y", "for scaled counts, use noise='poisson-gaussian'")
        return PoissonGaussian(1, 0)
    if isinstance(noise, PoissonGaussian):
        return noise
    if isinstance(noise, Gaussian) and noise.is_stationary:
        return replace(noise, sigma=as_model(sigma, Gaussian(noise.sigma)).sigma)
    return as_model(sigma, noise)
