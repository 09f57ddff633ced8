"""Spikes: pixels that no line through them explains, by more than their noise could."""

import numpy as np
import scipy

from suretune.util.arrays import Array

# A spike stands out by so many σ. Where the variance rises with the mean the noise has a long upper
# tail, whose scale is that slope, and it must pass so many of those too.
FAR, TAIL = 3.5, 3.5
# The median size of `unexplained` in white noise, in σ.
TYPICAL = 0.42


def unexplained(planes: Array) -> Array:
    """Each pixel less the mean of two opposite neighbours, in the direction where that is least."""
    rows, columns = planes.shape[-2:]
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(1, 1)] * 2, "reflect")
    least = np.full(planes.shape, np.inf, planes.dtype)
    for i, j in (0, 0), (0, 1), (0, 2), (1, 0):
        before = padded[..., i : i + rows, j : j + columns]
        after = padded[..., 2 - i : 2 - i + rows, 2 - j : 2 - j + columns]
        residual = planes - (before + after) / 2
        np.copyto(least, residual, where=np.abs(residual) < np.abs(least))
    return np.where(np.isfinite(least), least, 0)


def spikes_in(residual: Array, deviations: Array, slopes: Array) -> Array:
    """`residual` is `unexplained`. The `deviations` may be inflated by the spikes themselves."""
    sizes = np.abs(residual)
    shown = np.median(sizes / deviations) / TYPICAL
    limits = FAR * min(shown, 1) * deviations + TAIL * slopes * (residual > 0)
    texture = scipy.ndimage.median_filter(sizes, 3, axes=(-2, -1), mode="mirror")
    return sizes > limits + 2 * texture
