"""The shapes that a blur may have, each fitted to the busiest window of an image."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from suretune.identify.spectrum import spectrum_of
from suretune.noise.lights import clipping_level, lights_in, painted_over
from suretune.noise.periodogram import brightness_of
from suretune.noise.spectra import LENS
from suretune.psf import models
from suretune.psf.evidence import Evidence
from suretune.psf.fitting import MOST_AMPLIFIED, fit_model, narrowed
from suretune.psf.models import AnyBlur, Disc, Model, Motion
from suretune.psf.shake import estimate_kernel
from suretune.psf.shape import as_streak, moments
from suretune.util.arrays import Array

# Shake is read from a window of up to this side, and may span this share of it.
WINDOW = 640
LONGEST_SHAKE = 0.2
SHORTEST_SIDE = 64
# The most deviance that a scene's own pattern can gain a round blur, and a streak. A free kernel
# can mimic any pattern.
MOST_IF_ROUND = 0.25
MOST_IF_STREAK = 0.6
# A Gaussian may be so many times as wide as the edges show. Thin lines show too little, so it is
# narrowed to no less than the second factor.
EDGE_SLACK = 1.35
MOST_NARROWED = 0.75
# A kernel may be a streak if it is so many times as long as it is broad.
THIN = 1.5
# Where fewer of the frequencies show the scene, noise may have filled a disc's zeros.
NOISY = 0.2
# Under this exponent of its spectrum, a scene whose light is in few places is one of points.
POINTS_EXPONENT = 1.0


class Fitted(NamedTuple):
    psf: Array
    description: str
    parameters: int
    most_margin: float  # that it can be asked to win by


class Window:
    """The busiest part of the image, and what is read from it once for all candidates."""

    def __init__(self, values: Array) -> None:
        self.lights = np.zeros(values.shape[1:], bool)
        if values.ndim == 3:
            self.lights = lights_in(values, clipping_level(values))
            values = painted_over(values, self.lights)
        self.values = values
        self.spectrum = spectrum_of(values)
        plane = brightness_of(values, WINDOW)
        self.evidence = Evidence(plane, self.spectrum.sigma, favours_coarse=True)

    @cached_property
    def shake(self) -> Array:
        plane = self.evidence.plane
        is_lost = np.isnan(self.values) | (self.values >= clipping_level(self.values)) | self.lights
        is_lost = brightness_of(is_lost, WINDOW) > 0
        usable = ~scipy.ndimage.binary_dilation(is_lost, iterations=2)
        side = round(LONGEST_SHAKE * min(plane.shape))
        return estimate_kernel(plane, usable, self.evidence.sigma, side)


def fits_of(model: Model, window: Window) -> dict[str, Fitted | None]:
    """A disc shows its radius by its zeros, or where noise fills those, only by its width."""
    fits: dict[str, Fitted | None] = {"by the model's own rule": formula(model, window)}
    if isinstance(model, Disc) and window.spectrum.share < NOISY:
        fits["by the width"] = _plausible(formula(model, window, by_zeros=False), window)
    return fits


def _plausible(fitted: Fitted, window: Window) -> Fitted | None:
    spectrum = window.spectrum
    is_fair = spectrum.has_points or spectrum.amplification(fitted.psf) <= MOST_AMPLIFIED
    return fitted if is_fair else None


def every_shape(window: Window, is_photograph: bool) -> dict[str, Fitted | None]:
    gaussian = formula(AnyBlur(), window)
    shapes: dict[str, Fitted | None] = {"gaussian": gaussian}
    if window.values.ndim == 3 and moments(gaussian.psf)[1].max() > LENS:
        shapes |= fits_of(Disc(), window)
    if is_photograph:
        shapes |= {"streak": _streak(window), "shake": _shake(window)}
    return shapes


def formula(model: Model, window: Window, **options: Any) -> Fitted:
    found = fit_model(model, window.spectrum, **options)
    is_of_points = window.spectrum.has_points and window.spectrum.exponent < POINTS_EXPONENT
    if isinstance(found, models.Gaussian) and window.values.ndim == 3 and not is_of_points:
        # Lines of one thickness, as in a brick wall, pass for more blur than the edges show.
        allowed = EDGE_SLACK * window.evidence.edge_blur / np.min(np.asarray(found.width))
        found = narrowed(found, float(np.clip(allowed, MOST_NARROWED, 1)))
    most_margin = MOST_IF_STREAK if isinstance(model, Motion) else MOST_IF_ROUND
    return Fitted(found.array(window.values.ndim - 1), repr(found), len(model.unset), most_margin)


def _streak(window: Window) -> Fitted | None:
    """The free kernel shows about where to look."""
    length, breadth, angle = as_streak(window.shake)
    if length < max(3, THIN * breadth):
        return None
    trials = {"length": length * np.geomspace(0.6, 1.7, 8), "angle": angle + np.arange(-12, 13, 6)}
    return formula(Motion(), window, trials=trials)


def _shake(window: Window) -> Fitted | None:
    kernel = window.shake
    description = "free-form, {} x {} pixels".format(*kernel.shape)
    parameters = int(np.sum(kernel > 0.01 * kernel.max()))
    return _plausible(Fitted(kernel, description, parameters, math.inf), window)
