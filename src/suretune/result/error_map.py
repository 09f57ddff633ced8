"""Where an estimate is unsure: wherever it holds detail, because noise came through with that."""

from typing import Any

import numpy as np
import scipy

from suretune.util.arrays import Array
from suretune.util.layout import ChannelAxis, channels_first, user_view

# Fitted on half of Set12: the power from which a coefficient counts as kept, over the mean squared
# error; the error of a flat region, over that of one that keeps all; and the smoothing, in pixels.
KEPT, FLAT, REACH = 0.3, 0.02, 3.5


def error_map(
    estimate: Array, channel_axis: ChannelAxis, rmse: float, sigma: Any, gaps: Array | None
) -> Array:
    """σ² times the fraction of a sliding DCT's coefficients that are kept, scaled to `rmse`."""
    if not (0 < rmse < np.inf and np.any(sigma)):
        return np.full_like(estimate, rmse)
    levels = np.broadcast_to(np.float32(np.nan_to_num(sigma) / np.nanmax(sigma)), estimate.shape)
    x, levels = (channels_first(a, channel_axis) for a in (estimate, levels.clip(0.01)))
    missing = None if gaps is None else channels_first(gaps, channel_axis)
    unit, found = np.sqrt(np.mean(levels**2)), np.empty(x.shape, np.float32)
    axes = [axis for axis, length in enumerate(x.shape[1:]) if length > 1]
    cosines = scipy.fft.dct(np.eye(4 if len(axes) < 3 else 2), axis=0, norm="ortho")
    for index, (channel, level) in enumerate(zip(x, levels / unit, strict=True)):
        detail = np.nan_to_num((channel - np.nanmean(channel)) / rmse).astype(np.float32)
        kept = _kept(detail, KEPT * level**2, cosines, axes, is_mean=True)
        found[index] = scipy.ndimage.gaussian_filter(level**2 * (kept + FLAT), REACH)
    found /= np.mean(found if missing is None else found[~missing], dtype=np.float64)
    if missing is not None:
        found += np.array(list(map(_in_gaps, np.nan_to_num(x / rmse), missing)))
    found = np.where(np.isnan(x), np.nan, np.sqrt(found, out=found)).astype(estimate.dtype)
    found *= rmse
    return user_view(found, channel_axis)


def _kept(x: Array, least: Array, cosines: Array, axes: list[int], is_mean: bool) -> Any:
    if not axes:
        return 0 if is_mean else 1 - least / (x * x + least)
    bands = (scipy.ndimage.correlate1d(x, wave, axes[0]) for wave in cosines)
    parts = (_kept(b, least, cosines, axes[1:], is_mean and not n) for n, b in enumerate(bands))
    return sum(parts) / len(cosines)


def _in_gaps(x: Array, missing: Array) -> Array:
    """An image strays like a random walk, by the detail nearby at each step from what was seen."""
    detail = scipy.ndimage.gaussian_filter((x - scipy.ndimage.uniform_filter(x, 3)) ** 2, REACH)
    return scipy.ndimage.distance_transform_edt(missing) * (1 + 2 * detail)
