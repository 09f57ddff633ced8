"""The patch-group denoiser: passes that each remove part of the noise, and improve the pilot."""

from typing import NamedTuple

import numpy as np
import scipy

from suretune.denoisers.groups import Grouping, Groups
from suretune.util import progress
from suretune.util.arrays import Array


class Pass(NamedTuple):
    size: int  # of a group
    ridge: float  # in variances of the noise
    kept: float  # the fraction of what it removed that goes back in for the next pass
    reach: int = 16  # how far in an image it looks for patches


# All these were fitted on half of Set12 at σ = 15, 25 and 50, for quality less a charge for time.
PASSES = (Pass(40, 0.64, 0.44), Pass(40, 0.62, 0.44, reach=24), Pass(48, 0.21, 0))
GROUPINGS = {2: Grouping((6, 8), (6, 6), (16, 16)), 3: Grouping((3, 4, 4), (3, 4, 4), (3, 4, 8))}
# For a volume whose structures are long, or move from plane to plane. A tile's halo bounds it.
WIDE = Grouping((3, 4, 8), (3, 4, 6), (4, 6, 8))
# Matching on the first pilot pushed away from the data by so much prefers no alike noise.
AWAY = 0.3
# Correlated noise is taken from the pilot at scales beyond this, in pixels, which no patch sees.
COARSE = 3.0


def refined(
    y: Array, pilot: Array, variance: Array | float, covariance: Array | None, is_wide: bool = False
) -> Array:
    """`y` and `pilot` have their channels first, and decorrelated.

    References
    ----------
    Herbreteau and Kervrann, IEEE Trans. Image Processing 33 (2024), 4600–4613 (LIChI).
    """
    grid = y.shape[1:]
    # The short axes come first, and are covered by each patch. The last must hold one.
    order = np.argsort([(length > 3) + (length >= 16) for length in grid], kind="stable")
    y, pilot = (values.transpose(0, *order + 1) for values in (y, pilot))
    variance = np.transpose(variance, order) if np.ndim(variance) else variance
    short = tuple(length for length in y.shape[1:] if length <= 3)
    usual = GROUPINGS[len(grid) - len(short)]
    if is_wide and len(usual.patch) == 3:
        usual = WIDE

    # A camera's luminance comes first and shares its regression with the chromas. Under other
    # noise the strongest channel is last, and the weak ones do far better without it.
    is_camera = covariance is not None and covariance.ndim > len(grid)
    lead = slice(1) if is_camera else slice(-1, None)
    parts = [slice(None)] if is_camera or len(y) == 1 else [slice(-1), lead]
    scale = np.float32(np.mean(variance) ** -0.5)
    if covariance is not None:
        y = y - scipy.ndimage.gaussian_filter(y - pilot, COARSE, axes=range(1, y.ndim))
        variance = variance * _concentration(covariance, len(grid)) ** 0.5
    guide = pilot[lead] + AWAY * (pilot[lead] - y[lead])
    for number, (size, ridge, kept, reach) in enumerate(PASSES):
        radii = usual.radii if len(usual.radii) > 2 else (reach, reach)
        grouping = Grouping(short + usual.patch, short + usual.steps, (0,) * len(short) + radii)
        groups = Groups(scale * guide, grouping, size, phase=2 * number)
        pilot = np.concatenate([groups.filtered(y[p], pilot[p], ridge * variance) for p in parts])
        y = pilot + kept * (y - pilot)
        guide = y[lead]
        progress.step(1 / (len(PASSES) - number))
    return pilot.transpose(0, *np.argsort(order) + 1)


def _concentration(covariance: Array, axes: int) -> float:
    """By how much fewer the noise's degrees of freedom in a patch are than its pixels."""
    near = covariance.reshape(-1, *covariance.shape[-axes:]).mean(0)
    for axis in range(axes):
        near = near.take(np.unique(np.arange(-3, 4) % near.shape[axis]), axis)
    return float(np.sum(near**2) / near.max() ** 2)
