"""Offsets of whole rows and columns, as from a sensor's amplifiers.

A stripe is as strong at the top of its column as at the bottom, and every column has one. An edge
in the scene may run the whole way too, but few columns have such an edge.
"""

import numpy as np
import scipy

from suretune.noise.level import MEDIAN_OF_ABSOLUTE_NORMAL
from suretune.util.arrays import Array
from suretune.util.blank import constant_regions

# Fewer rows or columns than this do not tell stripes from the scene.
SHORTEST = 48
# The correlation of the two halves' steps up to which there are none, and from which there are.
NONE, CERTAIN = 0.3, 0.5


def stripe_level(planes: Array) -> float:
    """The σ of the columns' offsets, or 0. `planes` has the axes (..., row, column)."""
    if min(planes.shape[-2:]) < SHORTEST:
        return 0.0
    planes = np.where(constant_regions(planes), np.nan, planes)
    top, bottom = (np.diff(_steps(half)) for half in np.array_split(planes, 2, axis=-2))
    common = _scale(top + bottom) ** 2
    different = _scale(top - bottom) ** 2
    if not common > different:
        return 0.0
    correlation = (common - different) / (common + different)
    belief = np.interp(correlation - 2 / np.sqrt(top.size), [NONE, CERTAIN], [0, 1])
    # Second differences have 6 times the variance of the offsets.
    return float(belief * np.sqrt((common - different) / 24))


def pattern_of(y: Array, levels: tuple[float, float]) -> Array:
    """The offsets of the rows and of the columns together, given the σ of each. Masks and
    padding have none."""
    rows, columns = levels
    pattern = np.zeros([1] * y.ndim, np.float32)
    if min(y.shape[-2:]) < 4 or not any(levels):
        return pattern
    is_blank = constant_regions(y)
    y = np.where(is_blank, np.nan, y)
    if rows:
        pattern = pattern + _offsets(y.mT, rows).mT
    if columns:
        pattern = pattern + _offsets(y, columns)
    return pattern * ~is_blank


def _offsets(planes: Array, level: float) -> Array:
    """The offsets, shaped to subtract: the columns' profile less what a smooth scene explains."""
    steps = _steps(planes)
    # A step far beyond those of stripes is an edge.
    trend = scipy.ndimage.median_filter(steps, 9, axes=(-1,), mode="mirror")
    steps = np.where(np.abs(steps - trend) > 4.5 * np.sqrt(2) * level, trend, steps)
    profiles = np.cumsum(np.insert(steps, 0, 0, -1), -1).reshape(-1, planes.shape[-1])
    offsets = np.array([_white_part(profile, level) for profile in profiles])
    return offsets.reshape(*planes.shape[:-2], 1, -1)


def _steps(planes: Array) -> Array:
    """From each column to the next: the mean of the middle half of the rows' steps. A median would
    be rounded as the data are."""
    ordered = np.sort(np.diff(planes), axis=-2)
    counts = np.isfinite(ordered).sum(-2, keepdims=True)
    ranks = np.arange(ordered.shape[-2])[:, None]
    is_middle = (ranks >= counts // 4) & (ranks < counts - counts // 4)
    return np.where(is_middle, ordered, 0).sum(-2) / np.maximum(is_middle.sum(-2), 1)


def _white_part(profile: Array, level: float) -> Array:
    """Wiener's filter, against a scene whose power falls with the square of the frequency or its
    fourth power, whichever is likelier."""
    coefficients = scipy.fft.dct(profile / level, norm="ortho")
    waves = np.arange(1, len(profile)) / len(profile)
    corners = np.geomspace(0.003, 0.5, 24)[:, None]
    totals = 1 + np.vstack([(corners / waves) ** 2, (corners / waves) ** 4])
    deviances = (np.log(totals) + coefficients[1:] ** 2 / totals).sum(1)
    gains = np.r_[0, 1 / totals[deviances.argmin()]]
    return level * scipy.fft.idct(gains * coefficients, norm="ortho")


def _scale(values: Array) -> float:
    return float(np.median(np.abs(values))) / MEDIAN_OF_ABSOLUTE_NORMAL
