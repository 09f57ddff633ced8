"""How strongly an image speaks for a blur, against being sharp."""

import math
from functools import cached_property

import numpy as np
import scipy

from suretune.noise import spectra
from suretune.noise.periodogram import Periodogram
from suretune.util.arrays import Array, Shape

# Slopes are taken after Gaussians of these widths, in so many directions.
FINE = 0.8
COARSE = 4.0
DIRECTIONS = 8
# The deviance per value by which noise is clearly coloured.
COLOUR_MARGIN = 0.01


class Evidence:
    """Of one channel with no gaps, whose noise has about this `sigma`."""

    def __init__(self, plane: Array, sigma: float, favours_coarse: bool = False) -> None:
        self.plane = plane
        self.sigma = sigma
        self.seen = Periodogram(plane, favours_coarse)
        self._scene = spectra.sharp(self.seen)
        self._known: dict[tuple[Shape, bytes], Array] = {}

    def deviance(self, psf: Array) -> float:
        """Per value, of a sharp scene under this blur, in noise of any smooth spectrum."""
        return float(self._deviances(psf)[0])

    def deviance_if_clear(self, psf: Array) -> float:
        """The same, with noise that is white unless it clearly is not."""
        coloured, white = self._deviances(psf)
        return float(min(white, coloured + COLOUR_MARGIN))

    def _deviances(self, psf: Array) -> Array:
        """In that noise, and in white."""
        key = (psf.shape, psf.tobytes())
        if key not in self._known:
            seen = self.seen
            gains = seen.gains(psf)[seen.used]
            noises = (spectra.smooth(seen.radii), spectra.white(seen.radii))
            self._known[key] = np.array(
                [seen.split(gains, self._scene, n).deviance for n in noises]
            )
        return self._known[key]

    def gain(self, psf: Array) -> float:
        """Over no blur. Coloured noise allows for JPEG, but it can also explain a smooth blur
        away, which white noise cannot. So either will do."""
        point = np.ones([1] * psf.ndim)
        return float(np.max(self._deviances(point) - self._deviances(psf)))

    @cached_property
    def sharpness(self) -> float:
        """The steepest fine slopes over the steepest coarse ones, in the direction where that is
        least. A sharp photograph has over 3, and under a Gaussian blur of 1.5 pixels about 2.3."""
        if self.plane.ndim != 2:
            return math.inf
        # That quantile of the noise's own fine slopes is about σ.
        fine = np.sqrt(np.maximum(self._steepest(FINE) ** 2 - self.sigma**2, 0))
        return float(np.min(fine / (self._steepest(COARSE) + 1e-300)))

    @property
    def edge_blur(self) -> float:
        """The width of the Gaussian under which a step has this sharpness."""
        squared = max(self.sharpness, 1.001) ** 2
        return math.sqrt(max((COARSE**2 - FINE**2 * squared) / (squared - 1), 0))

    def _steepest(self, width: float) -> Array:
        down, across = (
            scipy.ndimage.gaussian_filter(self.plane, width, order).ravel()
            for order in ((1, 0), (0, 1))
        )
        angles = np.arange(DIRECTIONS)[:, None] * np.pi / DIRECTIONS
        return np.quantile(np.abs(np.cos(angles) * down + np.sin(angles) * across), 0.999, axis=1)
