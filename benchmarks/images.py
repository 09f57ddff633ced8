"""Real grey images, from 0 to 255, that ship with scikit-image and PyWavelets."""

import numpy as np
import pywt.data
from skimage import color, data

# The library's constants were fitted on other images.
HELD_OUT = (
    "astronaut",
    "chelsea",
    "coffee",
    "rocket",
    "coins",
    "brick",
    "gravel",
    "immunohistochemistry",
    "hubble_deep_field",
    "cell",
    "ascent",
    "aero",
)


def load(name):
    """The image's top left 512 × 512, or as much of that as it has."""
    image = getattr(pywt.data if name in ("ascent", "aero") else data, name)()
    grey = 255 * color.rgb2gray(image) if image.ndim == 3 else image
    return grey[:512, :512].astype(np.float32)


def mosaic(side):
    """`side` × `side` images of 512²."""
    squares = [image for image in map(load, HELD_OUT) if image.shape == (512, 512)]
    return np.block([[squares[(i + j) % len(squares)] for j in range(side)] for i in range(side)])


def with_noise(image, sigma, seed=0):
    return image + sigma * np.random.default_rng(seed).standard_normal(image.shape, np.float32)


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate - truth) ** 2, dtype=float))


def colour_mosaic(rows, columns):
    """Unlike colour photographs side by side."""
    photos = [
        data.astronaut(),
        data.coffee(),
        data.rocket(),
        data.immunohistochemistry(),
        data.stereo_motorcycle()[0],
    ]
    squares = [np.pad(each, [(0, 112), (0, 0), (0, 0)], "reflect")[:512, :512] for each in photos]
    counts = range(-(-rows // 512)), range(-(-columns // 512))
    strips = [
        np.hstack([squares[(2 * i + j) % len(squares)] for j in counts[1]]) for i in counts[0]
    ]
    return np.vstack(strips)[:rows, :columns].astype(np.float32)


def in_8_bits(image):
    return image.round().clip(0, 255).astype(np.uint8)
