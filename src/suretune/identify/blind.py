"""A PSF that is fitted from the image, and must win clearly against no blur at all."""

import math
from dataclasses import dataclass

import numpy as np

from suretune.errors import InputError
from suretune.identify.blur_shapes import (
    MOST_IF_ROUND,
    SHORTEST_SIDE,
    WINDOW,
    Fitted,
    Window,
    every_shape,
    fits_of,
    formula,
)
from suretune.identify.selection import select
from suretune.identify.spectrum import busiest_window
from suretune.problem import Request
from suretune.problem.findings import Blur
from suretune.psf.fitting import MOST_AMPLIFIED
from suretune.psf.models import AnyBlur, Model
from suretune.tiled.source import Source

# The deviance that a blur must gain, for each value above the noise, where edges are soft.
MARGIN = 0.05
# A scene's own pattern passes for a blur too. So the margin rises steeply with the sharpness of the
# edges, and reaches 1 where they are nearly as sharp as a photograph's.
NEARLY_SHARP = 3.0
STEEPNESS = 10
# The deviance that one parameter may gain. Noise gives about 1, and a scene more.
BY_CHANCE = 12
# Where fewer of the frequencies show the scene, it is too plain to show a blur.
PLAIN = 0.01

NO_BLUR = "none: no blur was found, so y was only denoised"
TOO_PLAIN = "y is too plain or too noisy to show its blur, so it was only denoised; give the PSF"
SOFT_SCENE = (
    "the fitted PSF raises the contrast of y very much; if the scene is soft in itself, the PSF is "
    "too wide, so give its size"
)


@dataclass(frozen=True)
class BlurCandidate:
    """One kind of blur, as a candidate against the others. It stands only if it beats no blur."""

    name: str
    fitted: Fitted | None

    def fit(self, data: Window) -> Fitted | None:
        if self.fitted is None:
            return None
        gain = data.evidence.gain(self.fitted.psf) - _chance(self.fitted, data)
        return self.fitted if gain > _margin(self.fitted, data) * data.spectrum.share else None

    def deviance(self, model: Fitted, data: Window) -> float:
        return data.evidence.deviance(model.psf) + _chance(model, data)


def _margin(model: Fitted, window: Window) -> float:
    """Thin lines and points seem sharp under any blur, so it has a ceiling."""
    by_edges = min(window.evidence.sharpness / NEARLY_SHARP, 10) ** STEEPNESS
    return min(max(by_edges, MARGIN), model.most_margin)


def _chance(model: Fitted, window: Window) -> float:
    """The deviance per value that its parameters may gain with no blur."""
    return BY_CHANCE * (model.parameters + 1) / window.evidence.seen.count


def fitted_blur(model: Model, source: Source, request: Request) -> Blur:
    is_any = isinstance(model, AnyBlur)
    is_photograph = len(source.grid) == 2 and min(source.grid) >= SHORTEST_SIDE
    values = busiest_window(source, request, WINDOW if is_photograph else 1)
    if values is None:
        remedy = "give the PSF" if is_any else f"complete {model}"
        raise InputError(f"y is too small or too plain to show its blur; {remedy}")
    window = Window(values)

    if not model.is_open:  # the user has said that there is a blur, and how large
        found: Fitted | None = formula(model, window)
    elif window.spectrum.share < PLAIN:
        return no_blur(len(source.grid), (TOO_PLAIN,))
    else:
        fits = every_shape(window, is_photograph) if is_any else fits_of(model, window)
        shapes = [BlurCandidate(name, fitted) for name, fitted in fits.items()]
        found = select(None, shapes, window, margin=-math.inf).choice
    if found is None:
        return no_blur(len(source.grid))

    spectrum = window.spectrum
    is_round = found.most_margin == MOST_IF_ROUND  # no scene is soft in the shape of a shake
    is_soft = is_round and not spectrum.has_points
    is_soft = is_soft and spectrum.amplification(found.psf) > 0.75 * MOST_AMPLIFIED
    warnings = (SOFT_SCENE,) if is_soft else ()
    return Blur(found.psf, warnings, is_fitted=True, model=found.description)


def no_blur(axes: int, warnings: tuple[str, ...] = ()) -> Blur:
    return Blur(np.ones([1] * axes), warnings, model=NO_BLUR, is_absent=True)
