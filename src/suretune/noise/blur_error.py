"""What an image holds at the frequencies that its blur should have erased.

That is noise, or error in the PSF, and either way it must not be taken for signal. It shows past
the blur's passband, and in the zeros that camera shake or defocus leave within it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from suretune.noise import spectra
from suretune.noise.correlated import Correlated, kernel_of
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.level import MEDIAN_OF_ABSOLUTE_NORMAL
from suretune.noise.lights import clipping_level, lights_in
from suretune.noise.periodogram import Periodogram, brightness_of, radii_of
from suretune.util.arrays import Array

# The shortest side that shows a spectrum, and the longest that is looked at.
SHORTEST = 40
LONGEST = 384
# The deviance per value that it must gain over white noise.
MARGIN = 0.005
# A PSF's error lies where the detail is, so there it exceeds its mean.
CAUTION = 1.4


@dataclass(frozen=True, eq=False)
class BlurError(Correlated):
    caution: float = field(default=1.0, repr=False, kw_only=True)
    top: float = field(default=math.inf, repr=False, kw_only=True)  # where lights are clipped

    level_error = 0.15

    def describe(self) -> str:
        return "correlated, with what the PSF does not explain"

    def fit(self, data: Diagnostics) -> "BlurError":
        return self

    def outliers(self, y: Array) -> Array | None:
        """A clipped light has lost some of its brightness, and would ring all along its streak."""
        return np.broadcast_to(lights_in(y, self.top), y.shape)

    def diagnose(self, data: Diagnostics) -> list[str]:
        return []


class Found(NamedTuple):
    model: BlurError
    deviance: float


class PastTheBlur:
    """As a candidate against white noise. Both leave the scene's spectrum free to fall."""

    name = "blur error"

    def fit(self, data: Diagnostics) -> Found | None:
        y = data.y
        if data.psf is None or y.ndim != 3 or min(y.shape[1:]) < SHORTEST:
            return None
        plane = brightness_of(y, LONGEST)
        seen = Periodogram(plane)
        gains = seen.gains(data.psf)[seen.used]
        scene = spectra.falling(seen)
        white = seen.split(gains, scene, spectra.white(seen.radii))
        coloured = seen.split(gains, scene, spectra.smooth(seen.radii))

        grid = y.shape[1:]
        radii = radii_of(grid)
        logarithm = spectra.smooth(radii.ravel()).design @ coloured.noise
        # Too little noise is ruinous at the coarse scales, where the scene hides it.
        logarithm = np.where(radii.ravel() < 2, np.maximum(logarithm, white.noise), logarithm)
        spectrum = CAUTION * np.exp(logarithm).reshape(radii.shape)
        sigma = math.sqrt(scipy.fft.irfftn(spectrum, grid)[0, 0])
        # A level sky shows the noise by itself. More than that is the PSF's error at the sources,
        # which their own fit allows for.
        if data.has_level_sky and sigma > 1.5 * math.sqrt(CAUTION) * _scatter(plane):
            return None
        model = BlurError(
            sigma,
            kernel=kernel_of(spectrum, grid),
            estimated=True,
            caution=CAUTION * _agreement(y),
            top=clipping_level(y),
        )
        # Chance alone gains about one for each coefficient.
        chance = len(coloured.noise) / seen.count
        return Found(model, coloured.deviance - white.deviance + chance)

    def deviance(self, model: Found, data: Diagnostics) -> float:
        return model.deviance


def _scatter(plane: Array) -> float:
    """σ of the sky, from the median absolute deviation."""
    return float(np.median(np.abs(plane - np.median(plane)))) / MEDIAN_OF_ABSOLUTE_NORMAL


def _agreement(y: Array) -> float:
    """The fine detail of the brightness, over that of a channel: up to the count of channels."""
    detail = np.nan_to_num(np.diff(y[:, :LONGEST, :LONGEST].astype(np.float64), 2))
    return max(float(np.sum(detail.sum(0) ** 2) / (np.sum(detail**2) or 1)), 1)
