"""Whether the general model explains the data better than one of its special cases does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general.colour import power_of
from suretune.noise.general.fit import AMBIGUOUS, Fitted
from suretune.noise.model import NoiseModel
from suretune.util.arrays import Array

# The deviance per value that it must gain; and what texture may gain it, where no block is plain.
MARGIN, FROM_TEXTURE = 0.007, 0.03
# Texture passes far more easily for correlated noise.
FROM_TEXTURE_IN_COLOUR = 0.12
GRID = (16, 16)
# Spectra are compared down to this share of their mean power.
FLOOR = 0.1


@dataclass(frozen=True)
class GeneralOver:
    """The general model as a candidate against the fitted model `special`."""

    special: NoiseModel
    fitted: Fitted | None
    name: str = "general"

    def fit(self, data: Diagnostics) -> Fitted | None:
        return self.fitted

    def deviance(self, model: Fitted, data: Diagnostics) -> float:
        """Twice the divergence of the special case from the fitted model, which is what it loses
        in deviance. Texture is no evidence for either, but stripes show through it."""
        factors = model.factors
        stripes = np.sum(np.square(factors.stripes)) / np.mean(model.expected)
        if self.special.is_biased:  # the general model has no bias, so the two do not compare
            return -float(stripes)
        # From the Edgeworth series: the third cumulant is 2·skew and the fourth 6·weight.
        tails = 2 / 3 * factors.tails.skew**2 + 1.5 * factors.tails.weight**2
        distance = self._of_covariance(model, data) + tails
        # However far apart they are, a few plain blocks are weak evidence.
        gain = model.support * distance / (1 + distance) + stripes
        hidden = 1 - model.support
        excuse = (
            FROM_TEXTURE * hidden + FROM_TEXTURE_IN_COLOUR * hidden**2 * self.special.is_coloured
        )
        return float(excuse - gain)

    def doubts(self) -> tuple[str, ...]:
        """If the special case is kept: whether it may be taking most of the noise for texture."""
        is_open = self.fitted is not None and self.fitted.factors.doubt == AMBIGUOUS
        return (AMBIGUOUS,) if is_open and self.special.is_white_gaussian else ()

    def _of_covariance(self, model: Fitted, data: Diagnostics) -> float:
        """Itakura and Saito's distance, over the blocks and the frequencies."""
        means = model.evidence.survey.means
        means = means.reshape(len(means), -1, *[1] * (data.y.ndim - 2))
        special = data.layout.inward(self.special.variance(data.layout.outward(means)))
        expected = model.expected.reshape(means.shape)
        by_block = expected / np.maximum(special, 0.01 * expected)
        weights = model.evidence.weights.reshape(means.shape) + 1e-12

        table = model.factors.spectrum
        own = 1.0 if table is None else power_of(table, GRID)
        other = self.special.power(data.y.shape[1:])
        by_frequency = np.asarray((own + FLOOR) / (_on_grid(other) + FLOOR))
        ratio = np.average(by_block, weights=weights) * by_frequency.mean()
        logarithm = np.average(np.log(by_block), weights=weights) + np.log(by_frequency).mean()
        return float(ratio - 1 - logarithm)


def _on_grid(power: Array | None) -> Array | float:
    """A plane of a spectrum, at the frequencies of `rfftn` on the grid."""
    if power is None:
        return 1.0
    plane = power.reshape(-1, *power.shape[-2:])[0]
    rows = np.arange(GRID[0]) * len(plane) // GRID[0]
    columns = np.linspace(0, plane.shape[1] - 1, GRID[1] // 2 + 1).astype(int)
    return plane[rows[:, None], columns]
