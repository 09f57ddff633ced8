"""The scales on which a trend and its season may add up, and the data that suit each."""

import math
from enum import Enum

import numpy as np
import scipy

from suretune.series.scatter import roughness
from suretune.util.arrays import Array, median

# The points in the running mean at which a variance that follows the signal is taken.
PILOT_WIDTH = 15
# Over less than this factor, a logarithm is a straight line.
LEAST_RANGE = 1.2
# At their lowest, counts owe at least this share of their variance to Poisson's; and nowhere do
# they scatter by much less than the root of their mean.
LEAST_POISSON = 0.03
# Amounts have at least this share of exact zeros, and scatter by this share of their size.
LEAST_ZEROS = 0.05
LEAST_SCATTER = 0.2
# Their variance goes as this power of their mean, as in Tweedie's compound Poisson distribution.
TWEEDIE = 1.5


class Scale(Enum):
    PLAIN = "plain"
    LOG = "log"
    COUNTS = "counts"
    AMOUNTS = "amounts"  # with many exact zeros, such as rain

    @property
    def has_link(self) -> bool:
        """Whether the trend is in the logarithm of the mean, since y itself may be 0."""
        return self in (Scale.COUNTS, Scale.AMOUNTS)

    def suits(self, x: Array, y: Array) -> bool:
        if self is Scale.LOG:
            return bool(y.min() > 0 and y.max() > LEAST_RANGE * y.min())
        if self is Scale.COUNTS:
            return _are_counts(x, y)
        return self is Scale.PLAIN or (_are_amounts(x, y) and not _are_counts(x, y))

    def transformed(self, y: Array, dither: Array) -> tuple[Array, Array]:
        """Values with about even noise, and the logarithm of their slope in y.

        `dither`, from 0 to 1, spreads each over its step of rounding. Ties would have no density.
        """
        step = np.full(len(y), np.diff(np.unique(y)).min(initial=np.ptp(y)))
        if y.min() == 0 and np.mean(y == 0) > LEAST_ZEROS:  # they stand for anything too small
            step[y == 0] = np.quantile(y[y > 0], 0.25)
        if self is Scale.PLAIN:
            return y + step * (dither - 0.5), np.zeros(len(y))
        if self is Scale.LOG:
            return np.log(y) + np.minimum(step / y, 1) * (dither - 0.5), -np.log(y)
        # A root for small values, and a logarithm for large ones.
        unit = y.mean() / 4
        spread = (y + step * dither) / unit
        return 2 * np.arcsinh(np.sqrt(spread)), -np.log(unit * np.sqrt(spread * (1 + spread)))


def pilot_dispersion(x: Array, y: Array) -> tuple[Array, float]:
    """A running mean μ of counts, and the α of their variance μ + αμ²."""
    mean = scipy.ndimage.uniform_filter1d(y, PILOT_WIDTH) + 0.5
    relative_variance = median((roughness(x, y) / mean) ** 2) / 0.455  # the median of χ²₁
    return mean, max(relative_variance - median(1 / mean), 0)


def _are_counts(x: Array, y: Array) -> bool:
    """Whole numbers from zero up, which scatter as counts do."""
    if y.min() < 0 or (y % 1).any() or y.max() < 3:
        return False
    sizes = roughness(x, y)
    if y.mean() < 8 and y.min() == 0:
        return bool(np.mean(sizes**2) > 0.7 * y.mean())
    means, dispersion = pilot_dispersion(x, y)
    is_too_smooth = median(sizes**2 / means) < 0.455 / 4 < np.mean(y > 0)
    if is_too_smooth or dispersion * means.min() > 1 / LEAST_POISSON:
        return False
    low, _, high = np.array_split(np.argsort(means), 3)
    growth = (means[high].mean() - 0.5) / max(means[low].mean() - 0.5, 1e-9)
    needed = max(growth**0.25, 1 + 4 / math.sqrt(len(y)))
    return bool(growth > 1.5 and sizes[high].mean() > needed * sizes[low].mean())


def _are_amounts(x: Array, y: Array) -> bool:
    is_wet = y > 0
    if y.min() < 0 or not LEAST_ZEROS < np.mean(~is_wet) < 1 - 10 / len(y):
        return False
    is_varied = len(np.unique(y)) > 8
    return is_varied and bool(roughness(x, y)[is_wet].mean() > LEAST_SCATTER * y[is_wet].mean())
