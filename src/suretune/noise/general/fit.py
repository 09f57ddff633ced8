"""Fitting the factors of the general model together."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general import colour, variance
from suretune.noise.general.factors import Factors
from suretune.noise.general.outliers import unexplained
from suretune.noise.general.stripes import pattern_of, stripe_level
from suretune.noise.general.survey import Survey, planes_in
from suretune.noise.general.tails import Tails, fit_tails, standardised
from suretune.noise.general.variance import Brightness, Evidence
from suretune.noise.local import local_mean
from suretune.util.arrays import Array, channel_column
from suretune.util.blank import inside_padding
from suretune.util.threads import parallel_map

# The shortest side of an image, and the fewest blocks of pure noise, that show the factors.
SHORTEST, FEWEST_BLOCKS = 48, 20
# The tails are read from about so many values, in strips of so many rows.
TAIL_VALUES = 2**19
STRIP = 32
# Spikes are believed if they have this share of the energy of the other noise.
LEAST_SPIKES = 0.025
# More than this share of the pixels would hide each other.
MOST_SPIKES = 0.04
# The square of one photon, over the variance, from which photons are few.
FEW_PHOTONS = 1.5
# Of the variance that the model expects, the quietest tenth of the image shows three quarters by
# chance. Below the first share the model is in doubt, and below the second it has fitted texture.
DOUBTED = 0.5
REFUTED = 0.25

UNEVEN = (
    "parts of y have much less noise than the model that suits the rest, so detail may be lost "
    "there and the error is uncertain; pass a map as sigma, or denoise the parts one by one"
)


class Fitted(NamedTuple):
    factors: Factors
    evidence: Evidence
    expected: Array  # the variance in each block

    @property
    def quiet_share(self) -> float:
        return self.evidence.quiet_share(self.expected)

    @property
    def support(self) -> float:
        variances = self.expected * self.evidence.survey.usable
        return float(np.average(self.evidence.weights, weights=variances))

    @property
    def coarseness(self) -> float:
        """The logarithm of the middle band over the fine one, in the plain blocks, by the share of
        the variance that the factors add there. Noise gives 0, and fine texture more."""
        evidence = self.evidence
        added = np.maximum(self.expected - np.quantile(self.expected, 0.05), 0) * evidence.weights
        total = np.sum(self.expected * evidence.weights) + 1e-300
        return max(float(np.sum(added * np.log(evidence.slopes)) / total), 0)


def fit_factors(data: Diagnostics) -> list[Factors]:
    """Each form that y may have: white or with a spectrum, and with spikes or without."""
    if data.y.ndim < 3 or min(data.y.shape[-2:]) < SHORTEST or not data.has_level:
        return []
    planes = planes_in(data.y, data.parts).astype(np.float32)
    planes = planes[inside_padding(planes)]
    if min(planes.shape[-2:]) < SHORTEST:
        return []
    of_rows, of_columns = parallel_map(stripe_level, [planes.mT, planes])
    stripes = (of_rows, of_columns)
    planes -= pattern_of(planes, stripes)

    fits = parallel_map(partial(_fit_variance, planes, data), (False, True))
    if data.is_impulsive:
        fits += [_fit_with_spikes(planes, data, found) for found in fits if found is not None]
    forms = []
    for found in fits:
        if found is None or found.quiet_share < REFUTED:
            continue
        doubt = UNEVEN if found.quiet_share < DOUBTED else None
        factors = replace(found.factors, stripes=stripes, doubt=doubt)
        forms.append(replace(factors, support=found.support, coarseness=found.coarseness))
    return forms


def _fit_variance(planes: Array, data: Diagnostics, is_coloured: bool) -> Fitted | None:
    if not is_coloured:
        return _fit_levels(planes, data, None)
    wide = Survey.of(planes, colour.SIDE, data.noise_limits)
    spectrum = colour.estimate_spectrum(wide) if wide.usable.sum() >= FEWEST_BLOCKS else None
    return None if spectrum is None else _fit_levels(planes, data, spectrum)


def _fit_levels(planes: Array, data: Diagnostics, spectrum: Array | None) -> Fitted | None:
    evidence = Evidence.of(Survey.of(planes, variance.SIDE, data.noise_limits), spectrum)
    if evidence.plain_blocks < FEWEST_BLOCKS:
        return _white(planes, data, evidence) if spectrum is None else None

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
    factors = Factors(brightness, channels, belief, spectrum)
    found = Fitted(factors, evidence, by_both * place)
    return found._replace(factors=replace(factors, tails=_tails(planes, found)))


def _white(planes: Array, data: Diagnostics, evidence: Evidence) -> Fitted | None:
    """With texture everywhere, only the floor of the spectrum shows."""
    levels = Diagnostics(planes, data.layout, limits=data.limits, pooled=data.pooled).levels
    if levels is None or not levels.all() or not evidence.survey.usable.any():
        return None
    mean = np.mean(levels**2)
    factors = Factors(Brightness(0.0, np.array([mean, 0, 0])), levels**2 / mean)
    return Fitted(factors, evidence, factors.in_blocks(evidence.survey))


def _tails(planes: Array, found: Fitted) -> Tails:
    brightness = found.factors.brightness
    survey = found.evidence.survey
    levels = survey.at_pixels(found.expected / brightness.polynomial(survey.means), planes.shape)
    _, linear, quadratic = brightness.coefficients
    if not quadratic and linear**2 > FEW_PHOTONS * np.mean(found.expected):
        return Tails()  # the noise comes in jumps, which no kernel describes
    weights = survey.at_pixels(found.evidence.weights, planes.shape)
    planes, levels, weights = (_some_strips(each) for each in (planes, levels, weights))
    if not weights.any():
        return Tails()
    means = local_mean(planes)
    filled = np.where(np.isnan(planes), means, planes)
    variances = brightness.polynomial(means) * levels
    known = found.factors.kernel(filled, levels) / variances
    tails = fit_tails(standardised(filled, variances), known, weights * variances)
    # Where the variance grows, a high pixel raises the one that it is measured by.
    return tails._replace(skew=max(tails.skew, 0)) if linear or quadratic else tails


def _some_strips(planes: Array) -> Array:
    """Of large planes, evenly spread strips with about TAIL_VALUES in all, each as a plane."""
    step = planes.size // TAIL_VALUES
    count = planes.shape[-2] // STRIP
    if step < 2 or not count:
        return planes
    strips = planes[..., : count * STRIP, :].reshape(len(planes), -1, STRIP, planes.shape[-1])
    # An odd step does not keep to the same strips of every plane.
    return strips[:, :: step | 1]


def _fit_with_spikes(planes: Array, data: Diagnostics, first: Fitted) -> Fitted | None:
    """Spikes inflate the model that they are judged by, so the two are found by turns."""
    residual = unexplained(planes)
    is_coloured = first.factors.spectrum is not None
    found = first
    for _ in range(3):
        levels = channel_column(found.factors.channels, planes)
        spikes = found.factors.spikes(planes, residual, levels)
        if spikes.mean() > MOST_SPIKES:
            return None
        refitted = _fit_variance(planes - residual * spikes, data, is_coloured)
        if refitted is None:
            return None
        found = refitted
    variances = found.factors.brightness.variance((planes - residual)[spikes])
    if np.sum(residual[spikes] ** 2 / variances) < LEAST_SPIKES * planes.size:
        return None
    return found._replace(factors=replace(found.factors, has_spikes=True))
