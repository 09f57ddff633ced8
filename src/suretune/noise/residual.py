"""Whether the residual of a fit plainly contradicts the noise model.

At its best λ a fit leaves at most the noise, so only an excess counts against the model. Each test
is robust to a few edges that the fit missed.
"""

import math

import numpy as np

from suretune.noise.level import MEDIAN_OF_ABSOLUTE_NORMAL
from suretune.util.arrays import Array, median

FEWEST = 30
# Values are clipped at this many σ, which leaves Gaussian noise 99.5% of its variance.
CLIP = 3.0
# The least that matters of each: a mean square, a correlation, a ratio of σ, a distance in σ.
EXCESS, CORRELATION, UNEVEN, FAR = 2.0, 0.3, 2.0, 6.0


def mean_square(residual: Array) -> float:
    """`residual` is in units of σ, with NaN in its gaps."""
    return float(np.nanmean(residual.clip(-CLIP, CLIP) ** 2))


def too_large(residual: Array) -> list[str]:
    seen = residual[~np.isnan(residual)]
    if len(seen) < FEWEST or mean_square(seen) < EXCESS * (1 + 4 / math.sqrt(len(seen))):
        return []
    return [
        f"the residual is {max(_scale(seen), math.sqrt(mean_square(seen))):.2g} times as large as "
        "the noise model allows, so the noise is stronger than that, or the operator or the "
        "penalty does not suit the data"
    ]


def correlated(residual: Array) -> list[str]:
    """Between neighbours along any axis but the first, which holds the channels."""
    size = CLIP * _scale(residual[~np.isnan(residual)])
    clipped = np.nan_to_num((residual - np.nanmean(residual.clip(-size, size))).clip(-size, size))
    # Where rare photons carry the variance, all that is left is the fit itself.
    if np.mean(clipped**2) < 0.1 * np.nanmean(residual**2):
        return []
    for axis in range(1, residual.ndim):
        lines = np.moveaxis(clipped, axis, 0)
        products = (lines[1:] * lines[:-1]).ravel()
        if (count := np.count_nonzero(products)) < FEWEST:
            continue
        found = products.sum() / count / (np.sum(clipped**2) / np.count_nonzero(clipped))
        if found > CORRELATION + 3 / math.sqrt(count):
            return [
                f"neighbouring residuals have a correlation of {found:.2f}, which the noise model "
                "lacks: the noise is correlated or the fit misses structure, so the error is "
                "unreliable; pass the noise's covariance or kernel in st.noise.Gaussian"
            ]
    return []


def uneven(residual: Array, mean: Array) -> list[str]:
    """Between the lowest and the highest quarter of the fitted means."""
    seen = ~np.isnan(residual)
    if (count := int(seen.sum()) // 4) < FEWEST:
        return []
    ordered = residual[seen][np.argsort(mean[seen])]
    low, high = _scale(ordered[:count]), _scale(ordered[-count:])
    margin = 1 + 4 / math.sqrt(count)
    if max(low, high) < max(UNEVEN * margin * min(low, high), 1.1):
        return []
    return [
        f"the residual is {high:.2g} sigma where the fit is highest and {low:.2g} where it is "
        "lowest, so the noise depends on the signal; pass a sigma for each value, or a model such "
        "as noise='poisson'"
    ]


def outlying(residual: Array) -> list[str]:
    seen = residual[~np.isnan(residual)]
    count = np.count_nonzero(np.abs(seen) > FAR * max(_scale(seen), 1))
    if len(seen) < FEWEST or count < max(3, 0.005 * len(seen)):
        return []
    return [
        f"{count / len(seen):.1%} of the values lie over {FAR:g} sigma from the fit, as Gaussian "
        "noise never does; remove them if they are outliers, or use noise='impulsive'"
    ]


def _scale(values: Array) -> float:
    return median(np.abs(values)) / MEDIAN_OF_ABSOLUTE_NORMAL
