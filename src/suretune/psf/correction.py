"""Slips in preparing a PSF. What is certainly wrong is corrected."""

import math
from typing import NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.psf.fitting import Spectrum
from suretune.psf.shape import as_streak, centred, moments, pedestal, without_background
from suretune.util.arrays import Array, Shape

AS_GIVEN = "fit_psf=False uses it as given"


class Corrected(NamedTuple):
    psf: Array
    warnings: tuple[str, ...] = ()
    has_width: bool = False


def correct_psf(psf: Array, grid: Shape, spectrum: Spectrum | None, refit: bool) -> Corrected:
    """Remove a camera's offset, and undo FFT order. With `refit`, also centre it."""
    notes = []
    if -psf[psf < 0].sum() > psf[psf > 0].sum():
        raise InputError(
            "psf is mostly negative; pass the image of a bright point on a dark ground"
        )
    if psf.size == 1 or not psf.any():
        return Corrected(psf)
    if _has_pedestal(psf):
        notes.append(
            f"psf lay on a background of {pedestal(psf)[0]:.4g}, which was removed; {AS_GIVEN}"
        )
        psf = without_background(psf)
        psf = psf / psf.sum()
    if _is_in_fft_order(psf):
        notes.append(
            f"psf had its peak in the corner, as in FFT order, and was centred; {AS_GIVEN}"
        )
        psf = np.fft.fftshift(psf)
    offsets, widths = moments(psf)
    is_flat = _is_flat(psf, widths)
    if is_flat and min(grid) > 8 and all(2 * k > n for k, n in zip(psf.shape, grid, strict=True)):
        raise _flat()
    if is_flat and spectrum and max(psf.shape) > 8:
        narrow = min(spectrum.misfit(psf, stretch) for stretch in (0.05, 0.1, 0.2))
        if spectrum.misfit(psf) - narrow > 0.01 * spectrum.count:
            raise _flat()
    # A streak of camera shake has no centre to speak of, nor a width.
    upright = centred(np.pad(psf, [(0, 1 - k % 2) for k in psf.shape]))
    symmetry = upright.ravel() @ upright.ravel()[::-1]
    is_spot = symmetry > 0.9 * np.sum(upright**2) and widths.max() > 0.6
    if refit and np.abs(offsets).max() > 0.05:
        psf = np.maximum(centred(psf), min(psf.min(), 0))
        notes.append(f"psf was {_pixels(offsets)} off its centre, and was centred")
    elif is_spot and (np.abs(offsets) > np.maximum(1.4, 1.2 * widths)).any():
        notes.append(
            f"psf lies {_pixels(offsets)} off its centre, so the image will shift by as much; "
            "fit_psf=True centres it"
        )
    return Corrected(psf, tuple(notes), has_width=bool(refit or (is_spot and not _is_line(psf))))


def _is_in_fft_order(psf: Array) -> bool:
    """Whether its peak is in the corner, and its skirts wrap around."""
    wraps = np.abs(psf - np.roll(np.flip(psf), 1, range(psf.ndim))).sum() < 0.6 * psf.sum()
    if psf.argmax() != 0 or not wraps or max(psf.shape) <= 4:
        return False
    centred_width = np.linalg.norm(moments(np.fft.fftshift(psf))[1])
    return bool(centred_width < 0.7 * np.linalg.norm(moments(psf)[1]))


def _is_line(psf: Array) -> bool:
    """The spectrum cannot tell a streak's length from the scene's own direction."""
    if psf.ndim != 2:
        return False
    length, breadth, _ = as_streak(np.abs(psf))
    return breadth**2 < 0.1 * length**2


def _has_pedestal(psf: Array) -> bool:
    """Whether most of it is level, well under its peak, and holds much of its sum."""
    level, noise = pedestal(psf)
    is_level = abs(np.median(psf) - level) <= max(noise, 0.01 * level) and level > 2 * noise
    stands_out = psf.max() - level > max(8 * noise, 0.02 * level)
    return bool(max(psf.shape) >= 7 and is_level and stands_out and level > 0.05 * psf.mean())


def _is_flat(psf: Array, widths: Array) -> bool:
    """Whether its light fills the whole array, with no more of it in the middle."""
    even = np.sqrt((np.square(psf.shape) - 1) / 12)
    return bool((widths >= 0.85 * even).all() and np.mean(psf > 0.05 * psf.max()) > 0.8)


def _flat() -> InputError:
    return InputError(
        "psf is flat, or is itself an image, and y is not blurred by it; pass the image of a "
        "single point, or psf='gaussian'"
    )


def _pixels(offsets: Array) -> str:
    return f"{math.hypot(*offsets):.2g} px"
