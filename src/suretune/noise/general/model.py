"""The general model, as the pipeline sees it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general.colour import power_of
from suretune.noise.general.factors import Factors
from suretune.noise.general.fit import SHORTEST, fit_factors
from suretune.noise.general.outliers import unexplained
from suretune.noise.general.stripes import pattern_of
from suretune.noise.likelihood import Likelihood, texture_cost
from suretune.noise.model import SUGGESTED, NoiseModel, Proposal
from suretune.util.arrays import Array, Shape, channel_column
from suretune.util.layout import Layout, part_of

# Too low a variance is ruinous, and too high a one is mild. So it is raised by the first factor,
# or by the second where it rests on a spectrum too.
CAUTION, CAUTION_IN_COLOUR = 1.04, 1.1
# What is too broad to be told from the scene, as a share of the variance: of stripes, and of noise
# from white to correlated.
BROAD_STRIPES, BROAD_NOISE = 0.08, (0.002, 0.04)
# From this ratio of the variance to the squared brightness up, the noise is speckle.
LEAST_SPECKLE = 0.04
# What its factors gain from texture, as a deviance per value. That for the place adds the second
# in white noise, and the third together with a spectrum.
MARGIN = 0.013
MARGIN_OF_PLACE = 0.008
MARGIN_OF_PLACE_IN_COLOUR = 0.02
# Fine texture passes for uneven white noise. Each unit of its coarseness costs this.
COARSENESS_COST = 1.0
# The score does not see tails. They earn at most this, since photon noise has some of its own.
MOST_FROM_TAILS = 0.05


@dataclass(frozen=True, eq=False)
class General(NoiseModel):
    """Noise whose variance depends on the brightness, the channel and the place. It has a spectrum
    and tails, and there may be stripes and spikes. Each factor is absent unless the data show it.

    On other data, the factor for the place, the stripes and the spikes are located anew.
    """

    factors: Factors | None = field(default=None, repr=False)
    # Of the data that it was last fitted to.
    layout: Layout | None = field(default=None, repr=False)
    levels: Array = field(default_factory=lambda: np.ones(()), repr=False)
    mean_variance: float = 0.0

    estimated = True
    fits_raw_data = True

    @property
    def name(self) -> str:
        return "general"

    @property
    def _factors(self) -> Factors:
        if self.factors is None:
            raise InputError("this model is not fitted yet; st.estimate_noise fits it")
        return self.factors

    @property
    def allows_zero(self) -> bool:  # type: ignore[override]
        return self.factors is None or bool(self.factors.brightness.coefficients[1:].any())

    @property
    def is_coloured(self) -> bool:
        return self.factors is not None and self.factors.spectrum is not None

    @property
    def caution(self) -> float:  # type: ignore[override]
        return CAUTION_IN_COLOUR if self.is_coloured else CAUTION

    @property
    def level_error(self) -> float:  # type: ignore[override]
        return 0.06 if self._factors.doubt is None else 0.15

    @property
    def unseen(self) -> float:  # type: ignore[override]
        stripes = BROAD_STRIPES * float(np.sum(np.square(self._factors.stripes)))
        spectrum = self._factors.spectrum
        coarse = 1.0 if spectrum is None else float(spectrum[:2, :2].mean())
        return stripes + float(np.interp(coarse, [1, 1.5], BROAD_NOISE)) * self.mean_variance

    def describe(self) -> str:
        factors = self.factors
        if factors is None:
            return self.name
        _, linear, quadratic = factors.brightness.coefficients
        is_speckle = quadratic >= LEAST_SPECKLE
        grows = linear or quadratic
        findings = {
            "correlated between pixels": self.is_coloured,
            "white": not self.is_coloured,
            "in proportion to the brightness, as speckle is": is_speckle,
            "stronger where it is brighter, as photon noise is": grows and not is_speckle,
            "varying with the brightness": factors.brightness.curve and not grows,
            "uneven over the image": factors.place_belief,
            "skewed": factors.tails.skew and not grows,
            "heavy-tailed": factors.tails.weight,
            "with horizontal stripes": factors.stripes[0],
            "with vertical stripes": factors.stripes[1],
            "with spikes": factors.has_spikes,
        }
        return "; ".join(words for words, is_found in findings.items() if is_found)

    def variance(self, mean: Array) -> Array:
        polynomial = self._factors.brightness.polynomial(mean)
        levels = self.levels if self.layout is None else self.layout.outward(self.levels)
        return self.caution * polynomial * levels

    def stein_kernel(self, y: Array) -> Array:
        return self.caution * self._factors.kernel(y.astype(np.float32), self.levels)

    def power(self, grid: Shape) -> Array | None:
        if self._factors.spectrum is None:
            return None
        power = power_of(self._factors.spectrum, grid[-2:])
        return np.broadcast_to(power, (*grid[:-1], power.shape[-1]))

    def outliers(self, y: Array) -> Array | None:
        if not self._factors.has_spikes:
            return None
        y = y.astype(np.float32)
        return self._factors.spikes(y, unexplained(y), self.levels)

    def pattern(self, y: Array) -> Array | None:
        stripes = self._factors.stripes
        return pattern_of(y.astype(np.float32), stripes) if any(stripes) else None

    def diagnose(self, data: Diagnostics) -> list[str]:
        return [] if self._factors.doubt is None else [self._factors.doubt]

    def for_window(self, layout: Layout, index: Sequence[slice]) -> General:
        return replace(self, layout=layout.window(index), levels=part_of(self.levels, index))

    def for_tiles(self, data: Diagnostics) -> General:
        return replace(self, levels=channel_column(self._factors.channels, data.y))

    def fit(self, data: Diagnostics) -> General:
        y = data.y
        if y.ndim < 3 or not data.has_level:
            raise InputError("general noise is for images and volumes; use noise='gaussian'")
        factors = self.factors
        if factors is None:
            return self._likeliest(data)
        if len(factors.channels) not in (1, len(y)):
            raise InputError(
                f"this noise model is for {len(factors.channels)} channels, and y has {len(y)}"
            )
        levels = factors.levels_in(y, data.noise_limits)
        variances = factors.brightness.polynomial(data.local_mean) * levels
        return General(factors, data.layout, levels, float(np.mean(variances)))

    def propose(self, data: Diagnostics) -> list[Proposal]:
        """But for a form that is just photon noise, which has a model of its own."""
        proposals = self._forms(data) if data.drawing_levels is None else []
        if not data.has_photon_noise:
            return proposals
        return [each for each in proposals if not cast(General, each.model)._factors.is_a_line]

    def _forms(self, data: Diagnostics) -> list[Proposal]:
        forms = fit_factors(data)
        whites = {form.has_spikes: form for form in forms if form.spectrum is None}
        proposals = []
        for form in forms:
            margin = _margin(form, whites.get(form.has_spikes))
            if form.spectrum is not None and data.suggests_correlation:
                margin += SUGGESTED
            if data.has_photon_noise:
                margin += SUGGESTED - MARGIN / 2
            doubt = COARSENESS_COST * form.coarseness if form.spectrum is None else 0.0
            proposals.append(Proposal(General(form), margin, doubt))
        return proposals

    def _likeliest(self, data: Diagnostics) -> General:
        likelihood = Likelihood(data)
        scores = {}
        for model, margin, _ in self._forms(data):
            fitted = model.fit(data)
            scores[fitted] = likelihood.score(fitted).deviance + margin
        if not scores:
            raise InputError(
                f"general noise needs planes of {SHORTEST} × {SHORTEST} pixels with noise all "
                "over; use noise='gaussian'"
            )
        return cast(General, min(scores, key=scores.__getitem__))


def _margin(form: Factors, white: Factors | None) -> float:
    """The `white` form tells how far the blocks are free of texture, and what the tails are."""
    plain = 0.0 if white is None else white.support
    from_tails = 0.0 if white is None else plain * min(white.tails.gain, MOST_FROM_TAILS)
    if form.spectrum is None:
        of_place = MARGIN_OF_PLACE * form.place_belief
        return MARGIN - from_tails + of_place
    of_place = MARGIN_OF_PLACE_IN_COLOUR * form.place_belief
    return MARGIN - from_tails + of_place - plain * texture_cost(form.spectrum)
