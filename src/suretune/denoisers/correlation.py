"""How stationary noise shows in the DCT coefficients of a window."""

import numpy as np
import scipy

from suretune.util.arrays import Array, Shape


def dct_powers(covariance: Array, window: Shape) -> Array:
    """The variance of each coefficient. `covariance` is by lag, and negative lags wrap around."""
    powers = covariance
    for length in window:
        basis = scipy.fft.dct(np.eye(length), norm="ortho").T
        overlaps = np.array([np.correlate(wave, wave, "full") for wave in basis])
        near = powers.take(np.arange(1 - length, length), 0, mode="wrap")
        powers = np.einsum("l...,kl->...k", near, overlaps)
    return np.maximum(powers, 1e-6 * powers.max())
