"""Pixels that are not plain intensities or RGB, as they look."""

from dataclasses import replace

import numpy as np

from suretune.io.image import PHOTOS, ImageFile
from suretune.util.arrays import Array

# From XYZ relative to the white of D50, which TIFF's CIELAB has, to linear sRGB.
_TO_RGB = np.array(
    [[3.1338561, -1.6168667, -0.4906146], [-0.9787684, 1.9161415, 0.0334540],
     [0.0719453, -0.2289914, 1.4052427]]
) * [0.96422, 1, 0.82521]  # fmt: skip


def rgb_from_ycbcr(samples: Array, luma: Array, reference: Array) -> Array:
    """By section 21 of TIFF 6.0. `reference` has the codes of black and white for each sample."""
    top = np.iinfo(samples.dtype).max
    black, white = reference.reshape(3, 2).T
    scaled = (samples - black) * [top, top // 2, top // 2] / (white - black)
    y, cb, cr = np.moveaxis(scaled, -1, 0)
    red, blue = y + cr * (2 - 2 * luma[0]), y + cb * (2 - 2 * luma[2])
    rgb = np.stack([red, (y - luma[0] * red - luma[2] * blue) / luma[1], blue], -1)
    return np.rint(rgb).clip(0, top).astype(samples.dtype)


def recentred(lab: Array) -> Array:
    """Between signed a* and b*, and ones that run on through the middle of the unsigned range."""
    half = 1 << (8 * lab.itemsize - 1)
    return lab ^ np.array([0, half, half], lab.dtype)


def as_seen(image: ImageFile, kind: str) -> ImageFile:
    """For a format that lacks the image's `space`. Arrays keep the values of inverted grey."""
    pixels = image.pixels
    if image.space == "lab" and kind != "TIFF":
        return replace(image, pixels=_rgb_from_lab(pixels), space=None)
    if image.space == "inverted" and kind in PHOTOS:
        return replace(image, pixels=~pixels if pixels.dtype.kind == "u" else -pixels, space=None)
    return image


def _rgb_from_lab(lab: Array) -> Array:
    top = 255 if lab.dtype == np.uint8 else 65535
    lightness, step = (100 * (lab[..., :1] / top) + 16) / 116, (top + 1) / 256
    a, b = (lab[..., n : n + 1] / step - 128 for n in (1, 2))
    roots = np.concatenate([lightness + a / 500, lightness, lightness - b / 200], -1)
    xyz = np.where(roots > 6 / 29, roots**3, 3 * (6 / 29) ** 2 * (roots - 4 / 29))
    linear = (xyz @ _TO_RGB.T).clip(0, 1)
    rgb = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return np.rint(top * rgb).astype(lab.dtype)
