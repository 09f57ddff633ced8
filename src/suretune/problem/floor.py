"""The level below which a blurred scene cannot lie: zero, or its background."""

from typing import NamedTuple

import numpy as np
import scipy

from suretune.util.arrays import Array

# Light is in few places if the median lies within this fraction of the way up from the background.
SPARSE = 0.15


class Floor(NamedTuple):
    """In the data's units, for each channel."""

    levels: Array
    brightness: Array  # above that, where the light is
    is_sparse: bool


def floor_of(y: Array, psf: Array, insists: bool) -> Floor | None:
    """`y` has its channels first, and NaN in its gaps. None if it may be of either sign."""
    if not psf.sum() > 0.1 * np.abs(psf).sum():  # it is no blur of light
        return None
    backgrounds = [_background(channel, psf / psf.sum()) for channel in y]
    is_sparse = None not in backgrounds
    if not (is_sparse or insists or np.nanmin(y) >= 0):
        return None
    levels = np.array(backgrounds if is_sparse else [0.0] * len(y))
    if insists or np.nanmin(y) >= 0:
        levels = np.maximum(levels, 0)
    above = (np.abs(np.nan_to_num(_some(c) - level)) for c, level in zip(y, levels, strict=True))
    return Floor(levels, np.array([np.sum(a * a) / (np.sum(a) or 1) for a in above]), is_sparse)


def _some(channel: Array) -> Array:
    return channel.ravel()[:: channel.size // 200_000 | 1].astype(np.float64)


def _background(channel: Array, psf: Array) -> float | None:
    """The darkest level, less the haze that the sources cast there."""
    values = np.nan_to_num(channel.astype(np.float32), nan=float(np.nanmedian(_some(channel))))
    smooth = _some(scipy.ndimage.uniform_filter(values, round(40 ** (1 / channel.ndim))))
    lowest, low, middle, top = np.quantile(smooth, [0.001, 0.02, 0.5, 0.9995])
    if not middle - lowest < SPARSE * (top - lowest):
        return None
    if np.any(4 * np.array(psf.shape) > channel.shape):
        haze = _some(
            scipy.signal.fftconvolve(values - np.float32(low), psf.astype(np.float32), "same")
        )
        return float(low - max(np.median(haze[smooth <= low]), 0))
    # Noise alone puts the darkest parts below a level sky.
    scatter = np.median(np.abs(_some(np.diff(values)))) * 1.05 / np.sqrt(40)
    low = min(low + 1.2 * scatter, middle)
    return float(low)
