"""The PSF: fitted from the image, or checked against it."""

from dataclasses import replace

import numpy as np

from suretune.denoisers import catalogue
from suretune.errors import InputError
from suretune.identify.background import estimate_background, is_blur_of_light
from suretune.identify.blind import fitted_blur, no_blur
from suretune.identify.spectrum import busiest_window, spectrum_of
from suretune.identify.width import width_factor
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.registry import model_of
from suretune.operators import Convolution
from suretune.problem import Problem, Request
from suretune.problem.findings import Blur
from suretune.problem.params import record_of
from suretune.psf.correction import AS_GIVEN, correct_psf
from suretune.psf.fitting import Spectrum
from suretune.psf.models import Model
from suretune.psf.shape import stretched
from suretune.tiled.source import Source
from suretune.util.arrays import Array, rms
from suretune.util.containers import lazy_array
from suretune.util.layout import Layout

MOST_CLIPPED = 0.02


def identify_blur(source: Source, request: Request) -> Blur:
    if _repeats_denoising(request):
        return no_blur(len(source.grid))
    if isinstance(request.psf, Model):
        return fitted_blur(request.psf, source, request)
    psf = np.asarray(request.psf)
    is_open = request.blends and request.params is None
    if request.fit_psf is True or (request.fit_psf == "auto" and is_open):
        return _corrected(psf, source, request)
    return Blur(psf)


def _repeats_denoising(request: Request) -> bool:
    """Whether `params` are those of a call to deblur that only denoised."""
    if request.params is None:
        return False
    record = record_of(request.params)
    denoising = {each.name for each in catalogue.every(denoises=True)}
    deblurring = {each.name for each in catalogue.every(denoises=False)}
    is_of_denoising = not (denoising - deblurring).isdisjoint(record.get("blend") or ())
    return is_of_denoising and (record.get("psf") is not None or record.get("command") == "deblur")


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


def _corrected(psf: Array, source: Source, request: Request) -> Blur:
    if _is_the_image(psf, source):
        raise InputError("psf is the image itself; pass the image of a single point")
    refit = request.fit_psf is True
    part = busiest_window(source, request) if is_blur_of_light(psf) else None
    spectrum = None if part is None else _spectrum(part, request)
    psf, warnings, has_width = correct_psf(psf, source.grid, spectrum, refit)
    if part is None or spectrum is None or not has_width:
        return Blur(psf, warnings)
    factor = width_factor(psf, part, spectrum, may_widen=refit)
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


def _spectrum(part: Array, request: Request) -> Spectrum | None:
    """To check a PSF, the scene may be as sharp as any. None where clipping, or noise as smooth as
    the blur, would pass for detail."""
    if request.fit_psf is True:
        return spectrum_of(part)
    data = Diagnostics(part, Layout(part.shape, 0), thorough=False)
    if model_of(request.noise).is_coloured or data.is_correlated:
        return None
    low = np.nanmin(part)
    if max(np.mean(part == np.nanmax(part)), np.mean(part == low) if low else 0) > MOST_CLIPPED:
        return None
    spectrum = spectrum_of(part, least_exponent=0)
    if part.ndim > 3:  # a stack is too short to show its own exponent, so take that of points
        spectrum.exponent = 0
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
