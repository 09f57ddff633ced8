"""Identifying the noise without restoring anything."""

import warnings
from dataclasses import replace

from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.errors import SuretuneWarning
from suretune.noise import NoiseModel
from suretune.penalties.base import Sum
from suretune.pipeline.diagnosis import checked_noise
from suretune.problem import Request, tasks


def estimate_noise(y: ArrayLike, *, channel_axis: int | None = None) -> NoiseModel:
    """Identify the noise of an image or a volume and fit its model, as `noise="auto"` does.

        white        variance σ², in each channel
        photon       variance gain·(mean − offset) + σ²
        correlated   white noise convolved with a kernel
        camera       the same in luminance and each chroma, at a level that follows brightness
        rician       the magnitude of complex noise, as in MRI
        impulsive    white noise, and some outliers
        general      several of these at once, or uneven, striped, skewed or heavy-tailed

    White is kept unless the evidence is clear. A signal with one axis always gets white.

    Parameters
    ----------
    y, channel_axis
        As in `denoise`. Of a lazy array only a sample of windows is read.

    Returns
    -------
    st.noise.NoiseModel
        Every verb takes it as `noise=`, also for other data from the same instrument. Its `name`
        is "gaussian", "poisson-gaussian", "correlated", "camera", "rician", "impulsive" or
        "general", and `describe()` says in words what was found.

    References
    ----------
    Foi, Signal Processing 89 (2009), 2609–2629, for photon noise and clipping.

    Examples
    --------
    >>> import numpy as np, pywt.data, suretune as st
    >>> noise = st.estimate_noise(4 * np.random.default_rng(0).poisson(pywt.data.camera() / 4))
    >>> noise.name, round(noise.gain)
    ('poisson-gaussian', 4)
    """
    y, request = pipeline.spelled_out(y, Request.of(tasks.ESTIMATE_NOISE, locals(), noise="auto"))
    noise, doubts = checked_noise(pipeline.identified(y, replace(request, penalty=Sum(()))))
    for warning in doubts:
        warnings.warn(warning, SuretuneWarning, stacklevel=2)
    return noise
