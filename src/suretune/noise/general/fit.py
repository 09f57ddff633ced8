"""Fitting the factors of the general model together."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general import colour, variance
from suretune.noise.general.factors import Factors
from suretune.noise.general.outliers import unexplained
from suretune.noise.general.stripes import pattern_of, stripe_level
from suretune.noise.general.survey import Survey, planes_in
from suretune.noise.general.tails import Tails, fit_tails, local_mean, standardised
from suretune.noise.general.variance import Brightness, Evidence
from suretune.util.arrays import Array, channel_column
from suretune.util.blank import inside_padding

# The shortest side of an image, and the fewest blocks of pure noise, that show the factors.
SHORTEST, FEWEST_BLOCKS = 48, 20
# Spikes are believed if they have this share of the energy of the other noise.
LEAST_SPIKES = 0.025
# More than this share of the pixels would hide each other.
MOST_SPIKES = 0.04
# The square of one photon, over the variance, from which photons are few.
FEW_PHOTONS = 1.5
# Of the variance that the model expects, the quietest tenth of the image shows three quarters by
# chance. Below the first share the model is in doubt, and below the second it has fitted texture.
DOUBTED, REFUTED = 0.5, 0.25

AMBIGUOUS = (
    "the finest detail of y may be texture or correlated noise, and was kept as texture; if it is "
    "noise, use noise='correlated'"
)
UNEVEN = (
    "parts of y have much less noise than the model that suits the rest, so detail may be lost "
    "there and the error is uncertain; pass a map as sigma, or denoise the parts one by one"
)


class Fitted(NamedTuple):
    factors: Factors
    evidence: Evidence
    expected: Array  # the variance in each block
    purity: float = 1.0  # of the spectrum

    @property
    def quiet_share(self) -> float:
        return self.evidence.quiet_share(self.expected)

    @property
    def support(self) -> float:
        """The share of the model's noise that lies in plain blocks, where it can be seen."""
        variances = self.expected * self.evidence.survey.usable
        return self.purity * float(np.average(self.evidence.weights, weights=variances))


def fit_factors(data: Diagnostics) -> Fitted | None:
    """None if y is too small, or shows no noise that the model can describe."""
    if data.y.ndim < 3 or min(data.y.shape[-2:]) < SHORTEST or not data.has_level:
        return None
    planes = planes_in(data.y, data.parts).astype(np.float32)
    planes = planes[inside_padding(planes)]
    if min(planes.shape[-2:]) < SHORTEST:
        return None
    stripes = (stripe_level(planes.mT), stripe_level(planes))
    planes -= pattern_of(planes, stripes)

    found = _fit_variance(planes, data)
    if found is not None and data.is_impulsive:
        found = _fit_with_spikes(planes, data, found)
    if found is None or found.quiet_share < REFUTED:
        return None
    doubt = UNEVEN if found.quiet_share < DOUBTED else found.factors.doubt
    return found._replace(factors=replace(found.factors, stripes=stripes, doubt=doubt))


def _fit_variance(planes: Array, data: Diagnostics) -> Fitted | None:
    wide = Survey.of(planes, colour.SIDE, limits_of(data))
    if wide.usable.sum() < FEWEST_BLOCKS:
        return None
    is_correlated = bool(data.judged) and data.is_correlated
    spectrum, is_ambiguous, purity = colour.estimate_colour(wide, is_correlated)
    if is_correlated and is_ambiguous:  # neither the spectrum nor white noise would be right
        return None
    doubt = AMBIGUOUS if is_ambiguous else None
    found = _fit_levels(planes, data, spectrum, doubt, purity)
    if found is None or found.factors.spectrum is None or is_correlated:
        return found
    # Such a rise, at a level that changes from place to place, belongs to the scene.
    if found.factors.place_belief and colour.rises_from_a_floor(found.factors.spectrum):
        return _fit_levels(planes, data, None, doubt, 1.0)
    return found


def _fit_levels(
    planes: Array, data: Diagnostics, spectrum: Array | None, doubt: str | None, purity: float
) -> Fitted | None:
    evidence = Evidence.of(Survey.of(planes, variance.SIDE, limits_of(data)), spectrum)
    if evidence.plain_blocks < FEWEST_BLOCKS:
        return _white(planes, data, evidence, doubt)

    means = evidence.survey.means
    channels = np.ones(len(planes))
    place: Any = 1.0
    for turn in range(4):
        others = channel_column(channels, means) * place
        brightness = variance.fit_brightness(evidence, others, has_curve=turn > 0)
        by_brightness = brightness.variance(means)
        channels = variance.channel_factors(evidence, by_brightness * place)
        by_both = channel_column(channels, means) * by_brightness
        logs, belief = variance.place_factor(evidence, by_both)
        place = np.exp(belief * logs)
        if turn and not (belief or np.ptp(channels)):
            break
    factors = Factors(brightness, channels, belief, spectrum, doubt=doubt)
    found = Fitted(factors, evidence, by_both * place, purity)
    return found._replace(factors=replace(factors, tails=_tails(planes, found)))


def limits_of(data: Diagnostics) -> tuple[float, float]:
    """Where photons are counted, black is a value like any other."""
    return (-np.inf, data.limits[1]) if data.has_photon_noise else data.limits


def _white(
    planes: Array, data: Diagnostics, evidence: Evidence, doubt: str | None
) -> Fitted | None:
    """With texture everywhere, only the floor of the spectrum shows."""
    levels = Diagnostics(planes, data.layout, limits=data.limits, pooled=data.pooled).levels
    if levels is None or not levels.all() or not evidence.survey.usable.any():
        return None
    mean = np.mean(levels**2)
    factors = Factors(Brightness(0.0, np.array([mean, 0, 0])), levels**2 / mean, doubt=doubt)
    return Fitted(factors, evidence, factors.in_blocks(evidence.survey))


def _tails(planes: Array, found: Fitted) -> Tails:
    brightness = found.factors.brightness
    survey = found.evidence.survey
    levels = survey.at_pixels(found.expected / brightness.polynomial(survey.means), planes.shape)
    _, linear, quadratic = brightness.coefficients
    if not quadratic and linear**2 > FEW_PHOTONS * np.mean(found.expected):
        return Tails()  # the noise comes in jumps, which no kernel describes
    means = local_mean(planes)
    filled = np.where(np.isnan(planes), means, planes)
    variances = brightness.polynomial(means) * levels
    known = found.factors.kernel(filled, levels) / variances
    weights = survey.at_pixels(found.evidence.weights, planes.shape)
    tails = fit_tails(standardised(filled, variances), known, weights * variances)
    # Where the variance grows, a high pixel raises the one that it is measured by.
    return tails._replace(skew=max(tails.skew, 0)) if linear or quadratic else tails


def _fit_with_spikes(planes: Array, data: Diagnostics, first: Fitted) -> Fitted | None:
    """Spikes inflate the model that they are judged by, so the two are found by turns."""
    residual = unexplained(planes)
    found = first
    for _ in range(3):
        levels = channel_column(found.factors.channels, planes)
        spikes = found.factors.spikes(planes, residual, levels)
        if spikes.mean() > MOST_SPIKES:
            return None
        refitted = _fit_variance(planes - residual * spikes, data)
        if refitted is None:
            return None
        found = refitted
    variances = found.factors.brightness.variance((planes - residual)[spikes])
    if np.sum(residual[spikes] ** 2 / variances) < LEAST_SPIKES * planes.size:
        return first
    return found._replace(factors=replace(found.factors, has_spikes=True))
