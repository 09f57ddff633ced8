"""Signs that what a model of the noise has fitted is a fine texture."""

import numpy as np
import scipy

from suretune.noise.general.fit import Fitted
from suretune.noise.general.variance import fine_band
from suretune.util.arrays import Array

# The signs, as `signs_of_texture` sums them, that outweigh any gain.
PLAINLY_TEXTURE = 0.3
# The variance that chance gives the logarithm of a block's fine power.
CHANCE = 0.055
# With less of the noise in plain blocks, its growth with the brightness is open to doubt.
LEAST_SUPPORT = 0.2
# A model leaves no scene if it explains this share of the variance, with a spectrum that peaks at
# so many times its mean.
NO_SCENE = 0.8
PEAKED = 5.0
# Beyond this, an excess kurtosis or a skewness is not a Gaussian's.
NOT_GAUSSIAN = 0.35


def signs_of_texture(model: Fitted, added: Array) -> float:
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
    signs = in_plain + 0.1 * in_all + 0.15 * (1 - model.purity)
    if model.factors.spectrum is None:
        signs += 0.3 * max(np.log(np.average(evidence.slopes, weights=plain)), 0)
        # A weave puts its power in a few coefficients. Those of noise have a kurtosis of 3.
        fine = evidence.survey.powers[..., fine_band()]
        kurtosis = np.mean((fine / (fine.mean(-1, keepdims=True) + 1e-30)) ** 2, -1)
        signs += 0.04 * max(np.average(kurtosis, weights=plain) - 3, 0)
    return float(max(signs, 0))


def colour_strength(model: Fitted) -> float:
    """The rms of the logarithm of its spectrum."""
    spectrum = model.factors.spectrum
    return 0.0 if spectrum is None else float(np.std(np.log(spectrum)))


def is_growth_texture(model: Fitted, variances: Array) -> bool:
    """Whether `variances`, by block, grow with the brightness only because bright parts have fine
    texture: hardly a block is plain, and the loud ones are not like noise."""
    if model.support > LEAST_SUPPORT:
        return False
    variances = np.maximum(variances, 0.01 * variances.mean())
    added = np.maximum(variances - np.quantile(variances, 0.05), 0) * model.evidence.survey.usable
    if not added.any():
        return False
    return signs_of_texture(model._replace(expected=variances), added) > PLAINLY_TEXTURE


def is_all_texture(model: Fitted, y: Array) -> bool:
    """Whether the model takes all of y for smooth noise, though y has edges, as gravel has.
    Speckle has steep slopes too, but it is skewed upward."""
    spectrum = model.factors.spectrum
    if spectrum is None or spectrum.max() < PEAKED:
        return False
    first = y[0].astype(np.float64)
    if model.expected[0].mean() < NO_SCENE * np.nanvar(first):
        return False
    kurtosis = scipy.stats.kurtosis(np.diff(first), None, nan_policy="omit")
    return bool(kurtosis > NOT_GAUSSIAN > scipy.stats.skew(first, None, nan_policy="omit"))
