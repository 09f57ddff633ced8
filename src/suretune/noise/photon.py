"""Photon noise behind an amplifier, and its gain and offset as a picture shows them."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from suretune.arrays import Array
from suretune.noise.blocks import FEWEST, Blocks, floor_level

Point: TypeAlias = tuple[float, float]

# A block is flat while its coarser coefficients hold at most this much of the noise's power.
FLAT = 1.25


@dataclass(frozen=True, eq=False)
class PoissonGaussian:
    """A camera's noise: y = `gain`·(a Poisson count) + `offset` + Gaussian noise of `sigma`.

    Each is one number or one for each channel, in the units of y, and is estimated from the
    picture if it is left out. The variance, gain·(mean − offset) + sigma², shows only one of
    `sigma` and `offset`: without either, the one that is not needed is taken as zero.
    """

    gain: ArrayLike | None = None
    sigma: ArrayLike | None = None
    _: KW_ONLY
    offset: ArrayLike | None = None

    def in_words(self) -> str:
        known = {name: np.ravel(part) for name, part in vars(self).items() if part is not None}
        return ", ".join(f"{n} {'/'.join(f'{v:.4g}' for v in part)}" for n, part in known.items())


def levels_by_brightness(blocks: Blocks, bins: int) -> tuple[Array, Array, list[Array]]:
    """For up to `bins` groups of blocks: the mean, the noise's variance, and which blocks."""
    groups = np.array_split(np.argsort(blocks.means), max(1, min(bins, len(blocks) // 50)))
    means = np.array([blocks.means[group].mean() for group in groups])
    return means, np.array([floor_level(blocks.components[group]) ** 2 for group in groups]), groups


def fit_line(blocks: Blocks, gain: float | None, pivot: Point | None) -> tuple[float, float]:
    """The variance as gain·mean + base. A given `gain`, or a `pivot` on the line, is kept."""
    means, variances, _ = levels_by_brightness(blocks, 16)
    expected = np.interp(blocks.means, means, variances)
    least, powers = 0.01 * variances.min() + np.finfo(float).tiny, blocks.components**2
    fine, coarse = powers[:, :24].mean(1), powers[:, 24:].mean(1)
    for _ in range(5):
        texture = coarse / np.maximum(expected, least)
        flat = texture <= max(FLAT, np.quantile(texture, 0.15))
        weights = np.maximum(expected[flat], least + 0.02 * np.median(expected)) ** -1
        line = _weighted_line(blocks.means[flat], fine[flat], weights / weights.max(), gain, pivot)
        expected = line[0] * blocks.means + line[1]
    # Some texture got through, and it raised the whole line.
    factor = excess(blocks, *line) if gain is None and pivot is None else 1.0
    return factor * line[0], factor * line[1]


def excess(blocks: Blocks, gain: float, base: float) -> float:
    """The variance of the noise that `blocks` show, over that which the line gives them."""
    expected = gain * blocks.means + base
    # Among very few photons the coefficients are far from Gaussian, and from independent.
    lit = expected > max(0.1 * expected.mean(), 2 * gain * gain)
    if lit.sum() < FEWEST:
        return float(np.mean(blocks.band(10, 14)) / max(expected.mean(), np.finfo(float).tiny))
    return floor_level(blocks.components[lit] / np.sqrt(expected[lit, None])) ** 2


def _weighted_line(
    x: Array, y: Array, weights: Array, slope: float | None, pivot: Point | None
) -> tuple[float, float]:
    squares = weights * weights
    x0, y0 = pivot or (float(np.average(x, weights=squares)), float(np.average(y, weights=squares)))
    if slope is None:
        spread = float(np.sum(squares * (x - x0) ** 2))
        slope = max(float(np.sum(squares * (x - x0) * (y - y0))) / (spread or math.inf), 0)
    return slope, y0 - slope * x0
