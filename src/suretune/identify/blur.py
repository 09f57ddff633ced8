"""The PSF: fitted from the image, or checked against it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from suretune.errors import InputError
from suretune.identify.background import estimate_background, is_blur_of_light
from suretune.identify.selection import Detector, select
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.registry import model_of
from suretune.operators import Convolution
from suretune.problem import Problem, Request
from suretune.problem.findings import Blur
from suretune.psf.correction import AS_GIVEN, correct_psf, width_factor
from suretune.psf.fitting import MOST_AMPLIFIED, Spectrum, fit_model
from suretune.psf.models import Model
from suretune.psf.shape import stretched
from suretune.tiled.sample import Sample
from suretune.tiled.source import Source
from suretune.util.arrays import Array, rms
from suretune.util.containers import lazy_array
from suretune.util.layout import Layout

SOFT_SCENE = (
    "the fitted PSF raises the contrast of y very much; if the scene is soft in itself, the PSF is "
    "too wide, so give its size"
)


def identify_blur(source: Source, request: Request) -> Blur:
    if isinstance(request.psf, Model):
        return _fitted(request.psf, source, request)
    psf = np.asarray(request.psf)
    is_open = request.blends and request.params is None
    if request.fit_psf is True or (request.fit_psf == "auto" and is_open):
        return _corrected(psf, source, request)
    return Blur(psf)


def with_blur(problem: Problem, blur: Blur, request: Request) -> Problem:
    """With this blur as its operator, and the background that the scene has under it."""
    operator = problem.operator
    if not np.array_equal(blur.psf, problem.psf):
        operator = Convolution(blur.psf, problem.y.shape[1:], boundary=request.boundary)
    background = problem.background
    if request.nonnegative and background is None:
        y = problem.layout.inward(problem.values)
        background = estimate_background(y, blur.psf, request.nonnegative is True)
    warnings = _warnings(blur.psf, problem.y, request.boundary)
    return replace(problem, operator=operator, blur=blur, background=background, warnings=warnings)


def _fitted(model: Model, source: Source, request: Request) -> Blur:
    spectrum = _spectrum(source, request, is_check=False)
    if spectrum is None:
        raise InputError(f"y is too small or too plain to show its blur; complete {model}")
    unblurred = None  # a model that was asked for has no rival
    fitted = select(unblurred, [Detector("model", partial(fit_model, model))], spectrum).choice
    assert fitted is not None
    psf = fitted.array(len(source.grid))
    is_soft = not spectrum.has_points and spectrum.amplification(psf) > 0.8 * MOST_AMPLIFIED
    return Blur(psf, (SOFT_SCENE,) if is_soft else (), is_fitted=True, model=repr(fitted))


def _corrected(psf: Array, source: Source, request: Request) -> Blur:
    if _is_the_image(psf, source):
        raise InputError("psf is the image itself; pass the image of a single point")
    refit = request.fit_psf is True
    spectrum = _spectrum(source, request, is_check=not refit) if is_blur_of_light(psf) else None
    psf, warnings, has_width = correct_psf(psf, source.grid, spectrum, refit)
    if spectrum is None or not has_width:
        return Blur(psf, warnings)
    resized = Detector("resized", partial(width_factor, psf, refit=refit))
    factor = select(1.0, [resized], spectrum).choice
    if factor == 1:
        return Blur(psf, warnings)
    warning = (
        f"the width of psf did not fit the detail in y, so it was made {factor:.2f} times as "
        f"wide; {AS_GIVEN}"
    )
    return Blur(stretched(psf, factor), (*warnings, warning), is_fitted=True)


def _is_the_image(psf: Array, source: Source) -> bool:
    y = source.array
    if psf.shape != y.shape or psf.size <= 64 or lazy_array(y) is not None:
        return False
    return bool(np.allclose(psf * y.sum(dtype=np.float64), y * psf.sum(), rtol=1e-3))


def _spectrum(source: Source, request: Request, is_check: bool) -> Spectrum | None:
    """Of the busiest window. None where gaps, or too few values, leave it unknown."""
    sample = Sample.of(source, request.seed)
    if not sample.pieces:
        return None
    part = sample.busiest()
    if part[0].size < 1000 or np.isnan(part).mean() >= 1e-3 or np.isinf(part).any():
        return None
    part = part[:: math.ceil(len(part) / 8)].astype(np.float64)
    data = Diagnostics(part, Layout(part.shape, 0), thorough=False)
    low = np.nanmin(part)
    high = np.nanmax(part)
    if is_check:  # coloured noise and clipping would both pass for detail
        is_coloured = model_of(request.noise).is_coloured or data.is_correlated
        clipped = max(np.mean(part == high), np.mean(part == low) if low else 0)
        if is_coloured or clipped > 0.02:
            return None
    spectrum = Spectrum(part, max(data.sigma or 0, 1e-4 * float(high - low)))
    if is_check and part.ndim > 3:
        spectrum.exponent = 0  # that of points, than which no scene is sharper
        return spectrum
    background = estimate_background(part, np.ones([1] * (part.ndim - 1)), force_nonnegative=False)
    has_points = background is not None and background.is_sparse
    spectrum.learn_exponent(has_points, least=0 if is_check else 2.4)
    return spectrum


def _warnings(psf: Array, y: Array, boundary: str) -> tuple[str, ...]:
    total = float(psf.sum())
    if abs(total) <= 1e-6 * np.abs(psf).sum():
        raise InputError("psf sums to zero, so it erases the brightness; pass one that sums to 1")
    found = []
    if abs(total - 1) > 0.01:
        found.append(
            f"psf sums to {total:.4g}, which scales the estimate; divide it by its sum if unmeant"
        )
    if boundary == "periodic" and _has_seam(y, psf):
        found.append("opposite edges of y do not match, so it will ring; use boundary='unknown'")
    return tuple(found)


def _has_seam(y: Array, psf: Array) -> bool:
    """Whether `y` jumps far more from its last row to its first than between any other two."""
    for axis, extent in enumerate(psf.shape, start=1):
        if extent > 1 and y.shape[axis] >= 8:
            rows = np.moveaxis(y, axis, 0).astype(np.float64)
            *inner, seam = map(rms, np.diff(rows, axis=0, append=rows[:1]))
            if seam > 2 * max(inner):
                return True
    return False
