"""A PSF that is fitted from the image, and must win clearly against no blur at all."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.identify.selection import select
from suretune.identify.spectrum import busiest_window, noise_level, spectrum_of
from suretune.noise.periodogram import brightness_of
from suretune.problem import Request
from suretune.problem.findings import Blur
from suretune.psf.evidence import Evidence
from suretune.psf.fitting import MOST_AMPLIFIED, fit_model
from suretune.psf.models import AnyBlur, Disc, Model, Motion
from suretune.psf.shake import estimate_kernel
from suretune.psf.shape import as_streak
from suretune.tiled.source import Source
from suretune.util.arrays import Array
from suretune.util.threads import parallel_map

# Shake is read from a window of up to this side, and may span this share of it.
WINDOW = 640
LONGEST_SHAKE = 0.2
SHORTEST_SIDE = 64
# The deviance that a blur must gain, for each value above the noise, where edges are soft.
MARGIN = 0.03
# A scene's own pattern passes for a blur too. So the margin rises steeply with the sharpness of the
# edges, and reaches 1 where they are nearly as sharp as a photograph's.
NEARLY_SHARP = 3.0
STEEPNESS = 10
# Thin lines and points seem sharp under any blur. So the margin ends at what a pattern can gain a
# round blur, or a streak. A free kernel can mimic any pattern.
MOST_IF_ROUND = 0.25
MOST_IF_STREAK = 0.6
# The deviance that one parameter may gain. Noise gives about 1, and a scene more.
BY_CHANCE = 6
# Where fewer of the frequencies show the scene, it is too plain to show a blur.
PLAIN = 0.003

NO_BLUR = "none: no blur was found, so y was only denoised"
TOO_PLAIN = "y is too plain or too noisy to show its blur, so it was only denoised; give the PSF"
SOFT_SCENE = (
    "the fitted PSF raises the contrast of y very much; if the scene is soft in itself, the PSF is "
    "too wide, so give its size"
)


class Fitted(NamedTuple):
    psf: Array
    description: str
    parameters: int
    most_margin: float


class Window:
    """The busiest part of the image, and what is read from it once for all candidates."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.spectrum = spectrum_of(values)
        self.evidence = Evidence(brightness_of(values, WINDOW), noise_level(values))

    def margin(self, model: Fitted) -> float:
        by_edges = min(self.evidence.sharpness / NEARLY_SHARP, 10) ** STEEPNESS
        return min(max(by_edges, MARGIN), model.most_margin)

    def chance(self, model: Fitted) -> float:
        """The deviance per value that its parameters may gain with no blur."""
        return (BY_CHANCE * model.parameters + 10) / self.evidence.seen.count

    @cached_property
    def shake(self) -> Array:
        plane = self.evidence.plane
        # A saturated light breaks the sum that a blur is.
        is_lost = np.isnan(self.values) | (self.values >= 0.98 * np.nanmax(self.values))
        is_lost = brightness_of(is_lost, WINDOW) > 0
        usable = ~scipy.ndimage.binary_dilation(is_lost, iterations=2)
        side = round(LONGEST_SHAKE * min(plane.shape))
        return estimate_kernel(plane, usable, self.evidence.sigma, side)


@dataclass(frozen=True)
class Shape:
    """One kind of blur, as a candidate against the others. It stands only if it beats no blur."""

    name: str
    fitted: Fitted | None

    def fit(self, data: Window) -> Fitted | None:
        if self.fitted is None:
            return None
        gain = data.evidence.gain(self.fitted.psf) - data.chance(self.fitted)
        return self.fitted if gain > data.margin(self.fitted) * data.spectrum.share else None

    def deviance(self, model: Fitted, data: Window) -> float:
        return data.evidence.deviance(model.psf) + data.chance(model)


def fitted_blur(model: Model, source: Source, request: Request) -> Blur:
    is_any = isinstance(model, AnyBlur)
    is_photograph = len(source.grid) == 2 and min(source.grid) >= SHORTEST_SIDE
    values = busiest_window(source, request, WINDOW if is_photograph else 1)
    if values is None:
        remedy = "give the PSF" if is_any else f"complete {model}"
        raise InputError(f"y is too small or too plain to show its blur; {remedy}")
    window = Window(values)

    if not model.is_open:  # the user has said that there is a blur, and how large
        found: Fitted | None = _formula(model, window)
    elif window.spectrum.share < PLAIN:
        return no_blur(len(source.grid), (TOO_PLAIN,))
    else:
        fits = _every_shape(window, is_photograph) if is_any else _fits_of(model, window)
        shapes = [Shape(name, fitted) for name, fitted in fits.items()]
        found = select(None, shapes, window, margin=-math.inf).choice
    if found is None:
        return no_blur(len(source.grid))

    spectrum = window.spectrum
    is_soft = not spectrum.has_points and spectrum.amplification(found.psf) > 0.8 * MOST_AMPLIFIED
    warnings = (SOFT_SCENE,) if is_soft else ()
    return Blur(found.psf, warnings, is_fitted=True, model=found.description)


def _fits_of(model: Model, window: Window) -> dict[str, Fitted | None]:
    """A disc shows its radius by its zeros, or where noise fills those, only by its width."""
    fits: dict[str, Fitted | None] = {"by the model's own rule": _formula(model, window)}
    if isinstance(model, Disc):
        fits["by the width"] = _plausible(_formula(model, window, by_zeros=False), window)
    return fits


def _plausible(fitted: Fitted, window: Window) -> Fitted | None:
    spectrum = window.spectrum
    is_fair = spectrum.has_points or spectrum.amplification(fitted.psf) <= MOST_AMPLIFIED
    return fitted if is_fair else None


def _every_shape(window: Window, is_photograph: bool) -> dict[str, Fitted | None]:
    def smooth_shapes() -> dict[str, Fitted | None]:
        discs = _fits_of(Disc(), window) if window.values.ndim == 3 else {}
        return {"gaussian": _formula(AnyBlur(), window), **discs}

    def shakes() -> dict[str, Fitted | None]:
        return {"streak": _streak(window), "shake": _shake(window)} if is_photograph else {}

    shaken, smooth = parallel_map(lambda fit: fit(), [shakes, smooth_shapes])
    return shaken | smooth


def no_blur(axes: int, warnings: tuple[str, ...] = ()) -> Blur:
    return Blur(np.ones([1] * axes), warnings, model=NO_BLUR, is_absent=True)


def _formula(model: Model, window: Window, **options: Any) -> Fitted:
    found = fit_model(model, window.spectrum, **options)
    most_margin = MOST_IF_STREAK if isinstance(model, Motion) else MOST_IF_ROUND
    return Fitted(found.array(window.values.ndim - 1), repr(found), len(model.unset), most_margin)


def _streak(window: Window) -> Fitted | None:
    """The free kernel shows about where to look."""
    length, angle = as_streak(window.shake)
    if length < 3:
        return None
    trials = {"length": length * np.geomspace(0.6, 1.5, 7), "angle": angle + np.array([-8, 0, 8])}
    return _formula(Motion(), window, trials=trials)


def _shake(window: Window) -> Fitted | None:
    kernel = window.shake
    description = "free-form, {} x {} pixels".format(*kernel.shape)
    parameters = int(np.sum(kernel > 0.01 * kernel.max()))
    return _plausible(Fitted(kernel, description, parameters, math.inf), window)
