"""Hot, dead and flipped pixels: values that have nothing to do with their neighbours."""

from functools import reduce

import numpy as np
import scipy

from suretune.arrays import Array, median
from suretune.noise.blocks import SIDE, Blocks

# The median of |a − b| for two standard Gaussians.
_MEDIAN_STEP = 0.9539


def isolated_share(blocks: Blocks) -> float:
    """The fraction of pixels that stand far outside the range of their eight neighbours."""
    pixels = blocks.pixels[:: 1 + len(blocks) // 700].T.copy().reshape(SIDE, SIDE, -1)
    views = [pixels[i : i + SIDE - 2, j : j + SIDE - 2] for i in range(3) for j in range(3)]
    centre = views.pop(4)
    low, high = reduce(np.minimum, views), reduce(np.maximum, views)
    scale = median(np.abs(centre - views[3])) / _MEDIAN_STEP
    excess = np.maximum(centre - high, low - centre)
    least = max(3 * scale, 0.05 * np.ptp(pixels))
    return float(np.mean(excess > np.maximum(least, 1.5 * (high - low))))


def impulses(channel: Array) -> Array:
    """Where `channel` is further from the median around it than noise and texture explain."""
    values = channel.astype(np.float64)
    values[np.isnan(values)] = np.nanmedian(values)
    size = [1 if n < 3 else 3 if channel.ndim > 1 else 7 for n in channel.shape]
    distance = np.abs(values - scipy.ndimage.median_filter(values, size, mode="mirror"))
    texture = scipy.ndimage.median_filter(distance, size, mode="mirror")
    scale = np.median(np.abs(np.diff(values, axis=int(np.argmax(values.shape))))) / _MEDIAN_STEP
    # Salt and pepper take the extreme values, which noise seldom does.
    extreme = (values == values.min()) | (values == values.max())
    doubt = 2 if extreme.mean() > 2e-3 else 1  # they then explain the impulses by themselves
    return distance > np.where(extreme, 1.5 * scale, doubt * (3 * scale + 2 * texture))
