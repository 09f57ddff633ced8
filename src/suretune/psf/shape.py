"""Measuring, moving and resizing a PSF."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from suretune.noise.level import MEDIAN_OF_ABSOLUTE_NORMAL
from suretune.util.arrays import Array


def moments(psf: Array) -> tuple[Array, Array]:
    """Along each axis, the centroid's distance from the centre, and the rms width."""
    mass, found = np.maximum(psf, 0), []
    for axis, length in enumerate(psf.shape):
        profile = np.moveaxis(mass, axis, 0).reshape(length, -1).sum(1) / mass.sum()
        places = np.arange(length) - length // 2
        mean = profile @ places
        found.append((mean, math.sqrt(profile @ (places - mean) ** 2)))
    offsets, widths = np.transpose(found)
    return offsets, widths


def centred(psf: Array) -> Array:
    """By the centroid of its bright part, which noise hardly moves."""
    offsets, _ = moments(psf - 0.1 * psf.max() * (psf.min() < 0))
    return scipy.ndimage.shift(psf, -offsets, mode="grid-constant")


def as_streak(psf: Array) -> tuple[float, float, float]:
    """The length, breadth and angle, as `Motion` has it, of a streak with its second moments."""
    spread = np.cov(np.indices(psf.shape).reshape(2, -1), aweights=psf.ravel(), ddof=0)
    variances, directions = np.linalg.eigh(spread)
    down, across = directions[:, 1]
    breadth, length = np.sqrt(12 * np.maximum(variances, 0)).tolist()
    return length, breadth, math.degrees(math.atan2(-down, across)) % 180


def trimmed(psf: Array) -> Array:
    """Without the zeros around it, as far as it keeps its centre. Its sides must be odd."""
    centre = np.array(psf.shape) // 2
    reach = np.abs(np.argwhere(psf) - centre).max(0)
    return psf[*(slice(c - far, c + far + 1) for c, far in zip(centre, reach, strict=True))]


def pedestal(psf: Array) -> tuple[float, float]:
    """The median of its faces, and their scatter."""
    rim = np.concatenate([psf.take([0, -1], a).ravel() for a, n in enumerate(psf.shape) if n > 1])
    level = float(np.median(rim))
    return level, float(np.median(np.abs(rim - level))) / MEDIAN_OF_ABSOLUTE_NORMAL


def without_background(psf: Array) -> Array:
    """Less its pedestal, and zero where it is only noise."""
    level, noise = pedestal(psf)
    smooth = scipy.ndimage.uniform_filter(psf - level, 3)
    regions, _ = scipy.ndimage.label(smooth > 2 * noise / 3 ** (psf.ndim / 2))
    return np.maximum(psf - level, 0) * (regions == regions.flat[smooth.argmax()])


def transfer(psf: Array, frequencies: list[Array]) -> Array:
    """Its Fourier transform at these radians per pixel along each axis."""
    for axis in reversed(range(psf.ndim)):
        places = np.arange(psf.shape[axis]) - psf.shape[axis] // 2
        waves = np.exp(-1j * np.outer(frequencies[axis], places)).astype(np.complex64)
        waves *= np.abs(frequencies[axis])[:, None] <= math.pi + 1e-6
        psf = np.moveaxis(np.tensordot(waves, psf.astype(np.complex64), (1, axis)), 0, axis)
    return psf


def stretched(psf: Array, factors: ArrayLike) -> Array:
    """So many times wider along each axis, with the same sum."""
    each = np.where(np.greater(psf.shape, 1), factors, 1)
    lengths = np.ceil(psf.shape * each).astype(int) | 1
    frequencies = [2 * math.pi * np.fft.fftfreq(n) * f for n, f in zip(lengths, each, strict=True)]
    found = scipy.fft.fftshift(scipy.fft.ifftn(transfer(psf, frequencies)).real).astype(np.float64)
    found = np.maximum(found, 0) if psf.min() >= 0 else found
    return found * (psf.sum() / found.sum())
