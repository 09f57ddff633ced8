"""The part of a blurred image that its PSF is read from, or checked against."""

import math

import numpy as np

from suretune.identify.background import estimate_background
from suretune.noise.diagnostics import Diagnostics
from suretune.problem import Request
from suretune.psf.fitting import Spectrum
from suretune.tiled.sample import Sample
from suretune.tiled.source import Source
from suretune.util.arrays import Array, long_axes
from suretune.util.layout import Layout

# The fewest values that show a spectrum: along one axis, and over several.
FEWEST_IN_LINE = 100
FEWEST = 1000
MOST_CHANNELS = 8
# A signal is made of lines if its median lies within this fraction of the way up from its baseline.
LINES = 0.25
# The power of a photograph falls with at least this exponent. A fit errs toward the narrow with it.
LEAST_EXPONENT = 2.4


def busiest_window(source: Source, request: Request, side: int = 1) -> Array | None:
    """Of about `side`, or the usual size. None where gaps, or too few values, hide its spectrum."""
    sample = Sample.of(source, request.seed, (math.ceil(side / 4),) * len(source.grid))
    if not sample.pieces:
        return None
    part = sample.busiest()
    fewest = FEWEST_IN_LINE if long_axes(source.grid) == 1 else FEWEST
    if part[0].size < fewest or np.isnan(part).mean() >= 1e-3 or np.isinf(part).any():
        return None
    return part[:: math.ceil(len(part) / MOST_CHANNELS)].astype(np.float64)


def _noise_level(part: Array) -> float:
    sigma = Diagnostics(part, Layout(part.shape, 0), thorough=False).sigma
    return max(sigma or 0, 1e-4 * float(np.nanmax(part) - np.nanmin(part)))


def spectrum_of(part: Array, least_exponent: float = LEAST_EXPONENT) -> Spectrum:
    spectrum = Spectrum(part, _noise_level(part))
    spectrum.learn_exponent(_has_points(part), least_exponent)
    return spectrum


def _has_points(part: Array) -> bool:
    """Whether its light is in few places: stars, beads, or the lines of a spectrum."""
    if part.ndim == 2:  # too few values to pool, as the background of an image is read
        low, middle, top = np.nanquantile(part, [0.1, 0.5, 1])
        return bool(middle - low < LINES * (top - low))
    background = estimate_background(part, np.ones([1] * (part.ndim - 1)), force_nonnegative=False)
    return background is not None and background.is_sparse
