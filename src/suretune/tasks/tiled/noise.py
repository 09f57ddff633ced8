"""One noise model for a whole array, from pieces of it, so that no tile estimates its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from suretune.arrays import Array, rms
from suretune.errors import InputError
from suretune.noise import Gaussian, PoissonGaussian
from suretune.tasks.pictures.gaussian import Stationary
from suretune.tasks.pictures.photons import Photons
from suretune.tasks.pictures.scene import examine

# An estimated spectrum comes from 8 × 8 blocks, so its kernel reaches no further than this.
REACH = 8


@dataclass(frozen=True)
class Settled:
    """`options` are those of `examine`, for tiles with their channels first."""

    options: dict[str, Any]
    sigma: Array  # for each channel
    estimated: bool
    doubts: tuple[str, ...]


def settled(mosaic: Array, sigma: Any, noise: Any, saturation: Any, seed: int) -> Settled:
    """`mosaic` has its channels first."""
    channels, column = len(mosaic), (-1, *[1] * (mosaic.ndim - 1))
    if isinstance(noise, Gaussian):
        if noise.covariance is not None or noise.spectrum is not None:
            raise InputError("in tiles, correlated noise must be given by its kernel")
        if sigma is None:
            sigma, noise = noise.sigma, Gaussian(kernel=noise.kernel)
    if np.ndim(sigma):
        if np.size(sigma) not in (1, channels):
            raise InputError("in tiles, sigma must be one number, or one for each channel")
        sigma = np.reshape(sigma, column)
    given = {"sigma": sigma, "noise": noise, "saturation": saturation}
    scene = examine(mosaic, channel_axis=0, seed=seed, thorough=True, **given)
    model, survey = scene.model, scene.model.survey
    options: dict[str, Any] = {
        "sigma": None,
        "saturation": None if saturation is None else survey.limits,
    }

    if isinstance(model, Photons):
        options["noise"] = PoissonGaussian(model.gain, model.read, offset=model.offset)
        levels = np.array([model.sigma_at(i, np.nanmean(c)) for i, c in enumerate(survey.y)])
    elif isinstance(model, Stationary):
        kernel = getattr(noise, "kernel", None)
        kernel = _kernel(model.spectrum, mosaic.shape[1:]) if kernel is None else kernel
        options["noise"] = Gaussian((levels := model.levels).reshape(column), kernel=kernel)
    else:
        levels = np.array([model.sigma_at(index, 0) for index in range(channels)])
        impulsive = isinstance(noise, str) and noise == "impulsive"
        if (survey.channels_differ if model.estimated else np.ptp(levels)) and levels.all():
            # As correlated noise it is left unweighted, which the compiled kernels need.
            white = Gaussian(levels.reshape(column), kernel=np.ones([1] * (mosaic.ndim - 1)))
            options["noise"] = white
        else:
            levels = np.full(channels, rms(levels[levels > 0]) if levels.any() else 0)
            options |= {"noise": None, "sigma": float(levels[0])}
        if impulsive:
            options |= {"noise": noise, "sigma": rms(levels)}
    return Settled(options, levels, model.estimated, tuple(model.doubts()))


def _kernel(spectrum: Array, grid: tuple[int, ...]) -> Array:
    whole = scipy.fft.irfftn(np.sqrt(spectrum), grid)
    reaches = (min(REACH, (length - 1) // 2) for length in grid)
    return whole[np.ix_(*(np.arange(-reach, reach + 1) for reach in reaches))]
