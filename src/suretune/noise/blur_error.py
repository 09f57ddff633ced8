"""What an image holds at the frequencies that its blur should have erased.

That is noise, or error in the PSF, and either way it must not be taken for signal. It shows past
the blur's passband, and in the zeros that camera shake or defocus leave within it.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from suretune.noise import spectra
from suretune.noise.correlated import Correlated, kernel_of
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.periodogram import Periodogram, brightness_of, radii_of

# The shortest side that shows a spectrum, and the longest that is looked at.
SHORTEST = 40
LONGEST = 384
# The deviance per value that it must gain over white noise.
MARGIN = 0.01
# A PSF's error lies where the detail is, so there it exceeds its mean.
CAUTION = 1.4


class BlurError(Correlated):
    level_error = 0.15
    caution = CAUTION

    def describe(self) -> str:
        return "correlated, with what the PSF does not explain"

    def fit(self, data: Diagnostics) -> "BlurError":
        return self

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
        seen = Periodogram(brightness_of(y, LONGEST))
        gains = seen.gains(data.psf)[seen.used]
        scene = spectra.falling(seen)
        white = seen.split(gains, scene, spectra.white(seen.radii))
        coloured = seen.split(gains, scene, spectra.smooth(seen.radii))

        grid = y.shape[1:]
        radii = radii_of(grid)
        logarithm = spectra.smooth(radii.ravel()).design @ coloured.noise
        spectrum = CAUTION * np.exp(logarithm).reshape(radii.shape)
        sigma = math.sqrt(scipy.fft.irfftn(spectrum, grid)[0, 0])
        model = BlurError(sigma, kernel=kernel_of(spectrum, grid), estimated=True)
        # Chance alone gains about one for each coefficient.
        chance = 2 * len(coloured.noise) / seen.count
        return Found(model, coloured.deviance - white.deviance + chance)

    def deviance(self, model: Found, data: Diagnostics) -> float:
        return model.deviance
