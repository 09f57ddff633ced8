"""Whether data keep to their family, judged between neighbours and so before any fit."""

import math

import numpy as np

from suretune.noise.family import Family
from suretune.util.arrays import Array

# Squared residuals are capped, so that a few jumps in the signal do not pass for noise.
CAP = 2.0
# The least excess that matters, about that of 1.35 times the variance, and its significance.
EXCESS, ERRORS = 0.12, 3.5
MOST_TRIPLES, REDRAWS = 20_000, 4


def is_overdispersed(family: Family, total: Array, size: Array) -> bool:
    """Whether each observation strays further from its two neighbours along the last axis than it
    does when their sum is dealt out again at random."""
    if total.shape[-1] < 3:
        return False
    sums = [part[..., :-2] + part[..., 1:-1] + part[..., 2:] for part in (total, size)]
    own, share = total[..., 1:-1], size[..., 1:-1] / np.maximum(sums[1], 1e-300)
    usable = np.flatnonzero((share > 0.01) & (share < 0.99) & (sums[0] > 0))
    usable = usable[:: len(usable) // MOST_TRIPLES + 1]
    if len(usable) < 10:
        return False
    pooled, whole, own, share = (part.ravel()[usable] for part in (*sums, own, share))
    with np.errstate(divide="ignore"):
        eta = family.link(pooled / whole).clip(-300, 300)

    def scatter(part: Array, its_size: Array) -> float:
        slope = family.loss(eta, part, its_size)[1]
        variance = family.loss(eta, pooled, whole)[2] * share * (1 - share)
        return float(np.minimum(slope**2, CAP * variance) @ (1 / variance)) / len(eta)

    random = np.random.default_rng(0)
    redrawn = [family.split(pooled, whole, share, random) for _ in range(REDRAWS)]
    if not (fair := [scatter(*each) for each in redrawn if each is not None]):
        return False
    excess = scatter(own, share * whole) - np.mean(fair)
    return bool(excess > max(EXCESS, ERRORS * 0.95 / math.sqrt(len(eta))))


def sign_correlations(y: Array) -> Array:
    """For values of mean zero, the correlation of neighbours along each axis, less three standard
    errors. It is read from their signs, which no variance affects."""
    signs, found = np.sign(np.nan_to_num(y)), []
    for axis in range(y.ndim):
        line = np.moveaxis(signs, axis, 0)
        products = line[1:] * line[:-1]
        count = int(np.count_nonzero(products)) or 1
        found.append(max(abs(products.sum()) / count - 3 / math.sqrt(count), 0))
    return np.sin(np.pi / 2 * np.array(found))
