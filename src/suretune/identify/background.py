"""The level below which a blurred scene cannot lie: zero, or its background."""

from functools import partial

import numpy as np
import scipy

from suretune.identify.selection import Detector, select
from suretune.problem.findings import Background
from suretune.util.arrays import Array

# Light is in few places if the median lies within this fraction of the way up from the background.
SPARSE = 0.15
# The darkest level is read from means of so many values.
POOLED = 40


def estimate_background(y: Array, psf: Array, force_nonnegative: bool) -> Background | None:
    """`y` has its channels first, and NaN in its gaps. None if the scene may be of either sign."""
    if not is_blur_of_light(psf):
        return None
    is_nonnegative = force_nonnegative or np.nanmin(y) >= 0
    zero = np.zeros(len(y)) if is_nonnegative else None
    sky = Detector("sky", partial(_sky_levels, psf=psf / psf.sum()))
    selection = select(zero, [sky], y)
    levels = selection.choice
    if levels is None:
        return None
    if is_nonnegative:
        levels = np.maximum(levels, 0)
    brightness = np.array([_brightness(*pair) for pair in zip(y, levels, strict=True)])
    return Background(levels, brightness, is_sparse=selection.name == sky.name)


def is_blur_of_light(psf: Array) -> bool:
    """Unlike a filter whose lobes of either sign nearly cancel."""
    return bool(psf.sum() > 0.1 * np.abs(psf).sum())


def _sky_levels(y: Array, psf: Array) -> Array | None:
    levels = [_sky_level(channel, psf) for channel in y]
    return None if None in levels else np.array(levels)


def _brightness(channel: Array, level: float) -> float:
    """The mean height above `level`, weighted by the height itself."""
    heights = np.abs(np.nan_to_num(_subsample(channel) - level))
    return np.sum(heights * heights) / (np.sum(heights) or 1)


def _subsample(channel: Array) -> Array:
    return channel.ravel()[:: channel.size // 200_000 | 1].astype(np.float64)


def _sky_level(channel: Array, psf: Array) -> float | None:
    """The darkest level, less the haze that the sources cast there. None unless they are sparse."""
    typical = float(np.nanmedian(_subsample(channel)))
    values = np.nan_to_num(channel.astype(np.float32), nan=typical)
    smooth = _subsample(scipy.ndimage.uniform_filter(values, round(POOLED ** (1 / channel.ndim))))
    lowest, low, middle, top = np.quantile(smooth, [0.001, 0.02, 0.5, 0.9995])
    if not middle - lowest < SPARSE * (top - lowest):
        return None
    if np.any(4 * np.array(psf.shape) > channel.shape):
        haze = scipy.signal.fftconvolve(values - np.float32(low), psf.astype(np.float32), "same")
        return float(low - max(np.median(_subsample(haze)[smooth <= low]), 0))
    # Noise alone puts the darkest parts below a level sky.
    scatter = np.median(np.abs(_subsample(np.diff(values)))) * 1.05 / np.sqrt(POOLED)
    return float(min(low + 1.2 * scatter, middle))
