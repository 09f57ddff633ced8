"""The width of a measured PSF, which is believed unless the data clearly refute it."""

from dataclasses import dataclass

import numpy as np

from suretune.identify.selection import select
from suretune.noise.periodogram import brightness_of
from suretune.psf.evidence import Evidence
from suretune.psf.fitting import WIDTH_ERROR, Spectrum, best_stretch
from suretune.psf.shape import stretched
from suretune.util.arrays import Array

NARROWEST = 0.4
WIDEST = 2.0
LONGEST_SIDE = 384
# The deviance that another width must gain: for each value, and in all.
MARGIN = 3e-4
BY_CHANCE = 8
# A prior on the factor, as a deviance per value for each squared unit of its logarithm. A measured
# width is often a little off, and seldom twice too large.
PRIOR = 2e-3
# The most that a lower risk counts. It falls under coloured noise too, which the likelihood allows.
MOST_FROM_RISK = 8e-4


@dataclass(frozen=True)
class Resized:
    """The width that would restore the image best, as a candidate against the given one.

    The likelihood judges it, since that allows for coloured noise and sees the blur's zeros.
    """

    psf: Array
    spectrum: Spectrum
    may_widen: bool
    name: str = "resized"

    def fit(self, data: Array) -> float | None:
        factor = best_stretch(self.spectrum, self.psf, NARROWEST, WIDEST if self.may_widen else 1)
        return factor if abs(np.log(factor)) > WIDTH_ERROR else None

    def deviance(self, model: float, data: Array) -> float:
        evidence = Evidence(brightness_of(data, LONGEST_SIDE), self.spectrum.sigma)
        resized = evidence.deviance_if_clear(stretched(self.psf, model))
        change = resized - evidence.deviance_if_clear(self.psf)
        spectrum = self.spectrum
        saved = (spectrum.risk(self.psf) - spectrum.risk(self.psf, model)) / spectrum.count
        against = PRIOR * np.log(model) ** 2 + BY_CHANCE / evidence.seen.count
        return float(change - min(saved, MOST_FROM_RISK) + against)


def width_factor(psf: Array, part: Array, spectrum: Spectrum, may_widen: bool) -> float:
    """How many times wider the window `part` shows it to be.

    One that is too wide is ruinous. One that seems too narrow may only meet a soft scene.
    """
    return select(1.0, [Resized(psf, spectrum, may_widen)], part, MARGIN).choice
