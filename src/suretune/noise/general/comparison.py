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
# The signs of texture, as `_signs_of_texture` sums them, that outweigh any gain.
PLAINLY_TEXTURE = 0.3
# The variance that chance gives the logarithm of a block's fine power.
CHANCE = 0.055
# The gain from which the user is told that texture was preferred.
WORTH_A_WARNING = 0.15
# With less of the noise in plain blocks, its growth with the brightness is open to doubt.
LEAST_SUPPORT = 0.2
GRID = (16, 16)
# Spectra are compared down to this share of their mean power.
FLOOR = 0.1

# The ratio from which the spectra of the loud and of the quiet blocks are unlike.
UNLIKE = 1.12

OTHER_SPECTRUM = (
    "the noisiest parts of y have another spectrum than the rest, so a texture may have been "
    "removed there as noise; to keep it, use noise='gaussian'"
)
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
        return self._excuse(model, data) - self._gain(model, data) - float(stripes)

    def doubts(self, data: Diagnostics) -> tuple[str, ...]:
        """If the special case is kept: whether it may be taking much of the noise for texture."""
        model = self.fitted
        if model is None or self.special.is_biased:
            return ()
        if model.factors.doubt == AMBIGUOUS and self.special.is_white_gaussian:
            return (AMBIGUOUS,)
        is_close = self._gain(model, data) > max(self._excuse(model, data) / 2, WORTH_A_WARNING)
        return (LOUDER_PARTS,) if is_close else ()

    def doubts_if_chosen(self) -> tuple[str, ...]:
        """Grass under a clear sky is as even as tissue in air. Only its spectrum differs."""
        model = self.fitted
        if model is None or model.factors.spectrum is None or not model.factors.place_belief:
            return ()
        evidence = model.evidence
        loud, quiet = (
            np.average(evidence.slopes, weights=evidence.weights * model.expected**power + 1e-30)
            for power in (1, -1)
        )
        return (OTHER_SPECTRUM,) if loud > UNLIKE * quiet else ()

    def is_special_texture(self, data: Diagnostics) -> bool:
        """Whether the special case grows with the brightness only because bright parts have fine
        texture: hardly a block is plain, and the loud ones are not like noise."""
        model = self.fitted
        if model is None or self.special.is_coloured or model.support > LEAST_SUPPORT:
            return False
        variances = self._special_variances(model, data)
        variances = np.maximum(variances, 0.01 * variances.mean())
        added = (
            np.maximum(variances - np.quantile(variances, 0.05), 0) * model.evidence.survey.usable
        )
        if not added.any():
            return False
        return _signs_of_texture(model._replace(expected=variances), added) > PLAINLY_TEXTURE

    def _gain(self, model: Fitted, data: Diagnostics) -> float:
        # From the Edgeworth series: the third cumulant is 2·skew and the fourth 6·weight.
        tails = 2 / 3 * model.factors.tails.skew**2 + 1.5 * model.factors.tails.weight**2
        distance = self._of_covariance(model, data) + tails
        # However far apart they are, a few plain blocks are weak evidence.
        return model.support * distance / (1 + distance)

    def _excuse(self, model: Fitted, data: Diagnostics) -> float:
        """What texture may gain it: anywhere that no block is plain, and where it adds noise."""
        hidden = 1 - model.support
        in_colour = FROM_TEXTURE_IN_COLOUR * hidden**2 * self.special.is_coloured
        usable = model.evidence.survey.usable
        added = np.maximum(model.expected - self._special_variances(model, data), 0) * usable
        if not added.any():
            return FROM_TEXTURE * hidden + in_colour
        share = added.sum() / np.sum(model.expected * usable)
        from_added = share * (_signs_of_texture(model, added) / PLAINLY_TEXTURE) ** 3
        return float(FROM_TEXTURE * hidden + in_colour + 1.5 * from_added)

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


def _signs_of_texture(model: Fitted, added: Array) -> float:
    """How unlike noise the blocks are to which the model has `added` variance.

    Noise has the same power in each block, up to chance, and the spectrum that the model gives it.
    Fine texture comes and goes, and has more power at the coarser scales.
    """
    evidence = model.evidence
    logs = np.log(evidence.powers / model.expected)
    plain = added * evidence.weights + 1e-30
    in_plain, in_all = (
        np.average((logs - np.average(logs, weights=each)) ** 2, weights=each) - CHANCE
        for each in (plain, added)
    )
    is_white = model.factors.spectrum is None
    slope = np.log(np.average(evidence.slopes, weights=plain)) if is_white else 0.0
    # An impure spectrum that is loud in only some places is the texture of those places.
    impurity = 1 - model.purity
    from_spectrum = 0.15 * impurity + 4 * model.factors.place_belief * impurity**2
    return max(in_plain + 0.1 * in_all + 0.3 * max(slope, 0) + from_spectrum, 0)


def _on_grid(power: Array | None) -> Array | float:
    """A plane of a spectrum, at the frequencies of `rfftn` on the grid."""
    if power is None:
        return 1.0
    plane = power.reshape(-1, *power.shape[-2:])[0]
    rows = np.arange(GRID[0]) * len(plane) // GRID[0]
    columns = np.linspace(0, plane.shape[1] - 1, GRID[1] // 2 + 1).astype(int)
    return plane[rows[:, None], columns]
