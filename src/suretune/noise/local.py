"""The mean around each pixel, which stands in for the signal."""

import numpy as np

from suretune.util.arrays import Array
from suretune.util.boxes import box_mean

WINDOW = 5


def local_mean(y: Array) -> Array:
    """Of the values that are not missing, in the planes of the last two axes."""
    y = y.astype(np.float32, copy=False)
    missing = np.isnan(y)
    if not missing.any():
        return box_mean(y, [WINDOW, WINDOW])
    sums = local_mean(np.where(missing, 0, y))
    shares = local_mean(~missing)
    return np.where(shares > 0.01, sums / np.maximum(shares, 0.01), np.nanmean(y))
