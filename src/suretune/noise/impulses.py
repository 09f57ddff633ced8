"""Hot, dead and flipped pixels: values that have nothing to do with their neighbours."""

from dataclasses import replace

import numpy as np
import scipy

from suretune.noise.diagnostics import Diagnostics
from suretune.noise.gaussian import Gaussian
from suretune.noise.model import SUGGESTED, Proposal
from suretune.util.arrays import Array, rms

# The median of |a − b| for two standard Gaussians.
MEDIAN_STEP = 0.9539
# Below this fraction of the pixels, impulses are rare, and a doubtful one is more likely detail.
RARE = 2e-3


class Impulsive(Gaussian):
    """White Gaussian noise, but for some outliers, which count as missing."""

    @property
    def is_white_gaussian(self) -> bool:
        return False

    @property
    def name(self) -> str:
        return "impulsive"

    def describe(self) -> str:
        return "impulsive outliers over white Gaussian"

    def propose(self, data: Diagnostics) -> list[Proposal]:
        return [Proposal(self, SUGGESTED)] if data.is_impulsive else []

    def outliers(self, y: Array) -> Array:
        return np.array([impulses(channel) for channel in y])

    def for_tiles(self, data: Diagnostics) -> Gaussian:
        levels = np.ravel(super().for_tiles(data).deviation(data.y))
        return replace(self, sigma=rms(levels), estimated=True)


def neighbourhood_median(channel: Array) -> Array:
    size = [1 if n < 3 else 3 if channel.ndim > 1 else 7 for n in channel.shape]
    return scipy.ndimage.median_filter(channel, size, mode="mirror")


def impulses(channel: Array) -> Array:
    """Where `channel` is further from the median around it than noise and texture explain."""
    values = channel.astype(np.float64)
    values[np.isnan(values)] = np.nanmedian(values)
    distance = np.abs(values - neighbourhood_median(values))
    texture = neighbourhood_median(distance)
    scale = np.median(np.abs(np.diff(values, axis=int(np.argmax(values.shape))))) / MEDIAN_STEP
    # Salt and pepper take the extreme values, which noise seldom does.
    extreme = (values == values.min()) | (values == values.max())
    usual = 3 * scale + 2 * texture
    explained = extreme.mean() > RARE or np.mean(distance > 2.5 * usual) < RARE
    return distance > np.where(extreme, 1.5 * scale, (2 if explained else 1) * usual)
