"""Hot, dead and flipped pixels: values that have nothing to do with their neighbours."""

from dataclasses import replace

import numpy as np
import scipy

from suretune.noise.diagnostics import Diagnostics
from suretune.noise.gaussian import Gaussian
from suretune.noise.signs import MEDIAN_STEP
from suretune.util.arrays import Array, rms


class Impulsive(Gaussian):
    """White Gaussian noise, but for some outliers, which count as missing."""

    @property
    def name(self) -> str:
        return "impulsive"

    def describe(self) -> str:
        return "impulsive outliers over white Gaussian"

    def outliers(self, y: Array) -> Array:
        return np.array([impulses(channel) for channel in y])

    def for_tiles(self, data: Diagnostics) -> Gaussian:
        levels = np.ravel(super().for_tiles(data).deviation(data.y))
        return replace(self, sigma=rms(levels), estimated=True)


def impulses(channel: Array) -> Array:
    """Where `channel` is further from the median around it than noise and texture explain."""
    values = channel.astype(np.float64)
    values[np.isnan(values)] = np.nanmedian(values)
    size = [1 if n < 3 else 3 if channel.ndim > 1 else 7 for n in channel.shape]
    distance = np.abs(values - scipy.ndimage.median_filter(values, size, mode="mirror"))
    texture = scipy.ndimage.median_filter(distance, size, mode="mirror")
    scale = np.median(np.abs(np.diff(values, axis=int(np.argmax(values.shape))))) / MEDIAN_STEP
    # Salt and pepper take the extreme values, which noise seldom does.
    extreme = (values == values.min()) | (values == values.max())
    margin = 2 if extreme.mean() > 2e-3 else 1  # they then explain the impulses by themselves
    return distance > np.where(extreme, 1.5 * scale, margin * (3 * scale + 2 * texture))
