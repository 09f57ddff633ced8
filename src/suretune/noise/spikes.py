"""Evidence of impulsive noise: single pixels that their surroundings do not explain."""

import math
from functools import reduce

import numpy as np

from suretune.noise.blocks import planes_of
from suretune.noise.level import MEDIAN_OF_ABSOLUTE_NORMAL
from suretune.util.arrays import Array, median, quantile

# The lower quartile of |a − b| for two standard Gaussians.
QUARTILE_STEP = 0.4506
# A spike lies this many σ from its neighbours, as four in a million Gaussian values do.
FAR = 5.0
# A star or a bead lifts its four nearest neighbours by more than this fraction of its height.
LIFT = 0.04
REACH, BAND, MOST_SPIKES, FEWEST_SPIKES = 3, 32, 1000, 3


def spike_energy(channel: Array, most_pixels: int) -> float:
    """The sum of the spikes' squared heights, each in its local σ, over the number of pixels."""
    if (planes := _sampled(channel, most_pixels)) is None:
        return 0.0
    steps = np.abs(np.diff(planes[:, :: 1 + planes.size // 2**13]))
    if not (steps := steps[steps > 0]).size:  # ties are blank or saturated, and NaN is missing
        return 0.0
    sigma = quantile(steps, 0.25) / QUARTILE_STEP
    places = np.flatnonzero(isolated := _isolated(planes, sigma))
    stride = 1 + len(places) // MOST_SPIKES
    windows = np.lib.stride_tricks.sliding_window_view(planes, (2 * REACH + 1,) * 2, (1, 2))
    patches = windows[np.unravel_index(places[::stride], isolated.shape)].astype(np.float64)
    if len(patches) < FEWEST_SPIKES:
        return 0.0
    patches = np.nan_to_num(patches - np.nanmedian(patches, (1, 2), keepdims=True))
    near = patches[:, REACH - 1 : REACH + 2, REACH - 1 : REACH + 2].reshape(-1, 9)
    sides, corners = near[:, 1::2].mean(1), near[:, [0, 2, 6, 8]].mean(1)
    heights = near[:, 4] - sides
    local = np.median(np.abs(patches), (1, 2)) / MEDIAN_OF_ABSOLUTE_NORMAL
    scores = np.abs(heights) / np.maximum(local, sigma)
    if (far := scores > FAR).sum() < FEWEST_SPIKES:
        return 0.0
    if median(((sides - corners) / heights)[far]) > LIFT + 0.1 / np.sqrt(far.sum()):
        return 0.0
    return float(stride * np.sum(scores[far] ** 2) / isolated.size)


def _sampled(channel: Array, most: int) -> Array | None:
    """Evenly spread planes, or bands of one."""
    if (planes := planes_of(channel)) is None:
        return None
    if planes.size > most and planes.shape[1] >= 2 * BAND:
        planes = planes[:: 1 + planes.size // (64 * most)]
        rows = planes.shape[1] // BAND * BAND
        planes = planes[:, :rows].reshape(-1, BAND, planes.shape[2])
    return planes[:: math.ceil(planes.size / most)].astype(np.float32, copy=False)


def _isolated(planes: Array, sigma: float) -> Array:
    """Of the pixels REACH or more from the border, those far outside their neighbours' range."""
    rows, columns = (length - 2 * REACH for length in planes.shape[1:])
    starts = range(REACH - 1, REACH + 2)
    views = [planes[:, i : i + rows, j : j + columns] for i in starts for j in starts]
    centre = views.pop(4)
    low, high = reduce(np.minimum, views), reduce(np.maximum, views)
    return np.maximum(centre - high, low - centre) > np.maximum(high - low, 3 * sigma)
