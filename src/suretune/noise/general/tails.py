"""Skew and heavy tails, as the risk estimate needs them.

For noise z of variance 1 that is not Gaussian, Stein's lemma reads E[z·f(z)] = E[τ(z)·f′(z)]. In
Pearson's family, which holds Student's t and the Gamma, the kernel τ is a quadratic.
"""

from typing import NamedTuple

import numpy as np

from suretune.noise.local import local_mean
from suretune.util.arrays import Array
from suretune.util.boxes import box_mean

# The largest z that counts.
FARTHEST = 6.0
# Terms up to this size may come from texture.
TOLERANCE = 0.03


class Tails(NamedTuple):
    """What is added to τ: `skew`·z + `weight`·(z² − 1)."""

    skew: float = 0.0
    weight: float = 0.0

    @property
    def gain(self) -> float:
        """The deviance per value that a Gaussian loses to it, from the Edgeworth series. The third
        cumulant is 2·skew, and the fourth 6·weight."""
        return 2 / 3 * self.skew**2 + 1.5 * self.weight**2

    def kernel(self, z: Array) -> Array:
        return self.skew * z + self.weight * (z * z - 1)


def standardised(y: Array, variance: Array) -> Array:
    """The noise in each pixel, roughly. Where the scene is rough too, it is scaled down to suit."""
    residual = y - local_mean(y)
    around = box_mean(np.minimum(residual**2 / variance, 9), [9, 9])
    return np.clip(residual / np.sqrt(variance * np.maximum(around / 1.3, 1)), -FARTHEST, FARTHEST)


def fit_tails(z: Array, known: Array, weights: Array) -> Tails:
    """So that the lemma holds for f = z² and f = z³. `known` is the τ that the model has."""
    weights = weights / weights.sum()

    def mean(values: Array) -> float:
        return float(np.vecdot(values, weights).sum(dtype=np.float64))

    z = z / mean(z * z) ** 0.5
    square = z * z
    third = mean(square * z)
    fourth = mean(square * square)
    known = known / mean(known)
    missing = [third / 2 - mean(z * known), fourth / 3 - mean(square * known)]
    skew, weight = np.linalg.solve([[1, third], [third, fourth - 1]], missing)
    return Tails(_shrunk(skew, 2 * TOLERANCE), min(_shrunk(max(weight, 0), TOLERANCE), 0.5))


def _shrunk(value: float, tolerance: float) -> float:
    return float(value * max(1 - (tolerance / max(abs(value), 1e-9)) ** 2, 0))
