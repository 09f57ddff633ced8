"""Whether the general model explains the data better than one of its special cases does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general import texture
from suretune.noise.general.colour import power_of
from suretune.noise.general.fit import AMBIGUOUS, Fitted
from suretune.noise.model import NoiseModel
from suretune.util.arrays import Array

# The deviance per value that it must gain; and what texture may gain it, where no block is plain.
MARGIN, FROM_TEXTURE = 0.007, 0.03
# Texture passes far more easily for correlated noise.
FROM_TEXTURE_IN_COLOUR = 0.12
# What a spectrum gains from the scene in one block. Over many, the flattest can be picked.
SPECTRUM_BY_CHANCE = 6.0
FAINT_COLOUR = 0.12
# The gain from which the user is told that texture was preferred.
WORTH_A_WARNING = 0.15
GRID = (16, 16)
# Spectra are compared down to this share of their mean power.
FLOOR = 0.1

LOUDER_PARTS = (
    "parts of y have fine detail that may be texture or stronger noise, and it was kept as "
    "texture; if it is noise, use noise='general'"
)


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
        stripes = np.sum(np.square(model.factors.stripes)) / np.mean(model.expected)
        if self.special.is_biased:  # the general model has no bias, so the two do not compare
            return -float(stripes)
        return self._texture_allowance(model, data) - self._gain(model, data) - float(stripes)

    def doubts(self, data: Diagnostics) -> tuple[str, ...]:
        """If the special case is kept: whether it may be taking much of the noise for texture."""
        model = self.fitted
        if model is None or self.special.is_biased:
            return ()
        if model.factors.doubt == AMBIGUOUS and self.special.is_white_gaussian:
            return (AMBIGUOUS,)
        is_close = self._gain(model, data) > max(
            self._texture_allowance(model, data) / 2, WORTH_A_WARNING
        )
        return (LOUDER_PARTS,) if is_close else ()

    def refutation(self, data: Diagnostics) -> str | None:
        """A warning if both models have fitted texture, so that only white noise is left."""
        model = self.fitted
        if model is None or self.special.is_biased:
            return None
        if texture.is_all_texture(model, data.inner):
            return AMBIGUOUS
        if self.special.is_coloured or self.deviance(model, data) < -MARGIN:
            return None
        is_texture = texture.is_growth_texture(model, self._special_variances(model, data))
        return LOUDER_PARTS if is_texture else None

    def _gain(self, model: Fitted, data: Diagnostics) -> float:
        # From the Edgeworth series: the third cumulant is 2·skew and the fourth 6·weight.
        tails = 2 / 3 * model.factors.tails.skew**2 + 1.5 * model.factors.tails.weight**2
        distance = self._of_covariance(model, data) + tails
        # However far apart they are, a few plain blocks are weak evidence.
        return model.support * distance / (1 + distance)

    def _texture_allowance(self, model: Fitted, data: Diagnostics) -> float:
        """What texture may gain it: anywhere that no block is plain, and where it adds noise."""
        hidden = 1 - model.support
        # A factor for the place can follow the texture too.
        allowance = FROM_TEXTURE * hidden * (1 + model.factors.place_belief)
        if self.special.is_coloured:
            allowance += FROM_TEXTURE_IN_COLOUR * hidden**2
        # A spectrum can gain only about the variance of its logarithm, and a faint one nothing.
        by_chance = SPECTRUM_BY_CHANCE / max(model.evidence.plain_blocks, 1)
        allowance += min(by_chance, max(texture.colour_strength(model) ** 2 - FAINT_COLOUR**2, 0))

        usable = model.evidence.survey.usable
        added = np.maximum(model.expected - self._special_variances(model, data), 0) * usable
        if added.any():
            share = added.sum() / np.sum(model.expected * usable)
            signs = texture.signs_of_texture(model, added) / texture.PLAINLY_TEXTURE
            # Where the noise is plainly correlated, the blocks scatter more by themselves.
            allowance += (1.1 if self.special.is_coloured else 1.5) * share * signs**3
        return float(allowance)

    def _special_variances(self, model: Fitted, data: Diagnostics) -> Array:
        """In each block."""
        shape = model.expected.shape
        means = model.evidence.survey.means.reshape(shape[0], -1, *[1] * (data.y.ndim - 2))
        variances = data.layout.inward(self.special.variance(data.layout.outward(means)))
        return np.broadcast_to(variances, means.shape).reshape(shape)

    def _of_covariance(self, model: Fitted, data: Diagnostics) -> float:
        """Itakura and Saito's distance, over the blocks and the frequencies."""
        expected = model.expected
        by_block = expected / np.maximum(self._special_variances(model, data), 0.01 * expected)
        weights = model.evidence.weights + 1e-12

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
