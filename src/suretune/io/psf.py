"""The point-spread function that `--psf` names, and the kernel of `--noise-kernel`."""

import math
from pathlib import Path

import numpy as np

from suretune.errors import InputError
from suretune.io.colour import as_seen
from suretune.io.reading import read
from suretune.util.arrays import Array, Shape


def load_psf(name: str, grid: Shape) -> Array:
    """The PSF in a file, or `gaussian:WIDTH` for images of shape `grid`, scaled to sum to 1."""
    psf = load_kernel(name, grid)
    if psf.sum() <= 1e-6 * np.abs(psf).sum():
        raise InputError(f"the PSF in {name} sums to zero or less; pass the image of a point")
    return psf / psf.sum()


def load_kernel(name: str, grid: Shape) -> Array:
    kind, _, width = name.partition(":")
    if kind.lower() == "gaussian":
        return _gaussian(width, grid)
    image = as_seen(read(Path(name)), "PNG")
    kernel = image.pixels.astype(np.float64)
    return kernel if image.channel_axis is None else kernel.mean(image.channel_axis)


def _gaussian(text: str, grid: Shape) -> Array:
    """The kernel of `scipy.ndimage.gaussian_filter`: the width is the standard deviation."""
    try:
        width = float(text)
    except ValueError:
        width = math.nan
    if not 0 < width <= max(grid) / 4:
        raise InputError(
            f"gaussian:WIDTH needs a width in pixels above 0 and at most a quarter of the "
            f"image ({max(grid) / 4:g}), not {text!r}"
        )
    radius = int(4 * width + 0.5)
    profile = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return np.asarray(math.prod(np.ix_(*(profile if n > 1 else np.ones(1) for n in grid))))
