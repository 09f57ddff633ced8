"""Real grey pictures, from 0 to 255, that ship with scikit-image and PyWavelets."""

import numpy as np
import pywt.data
from skimage import color, data

# The library's constants were fitted on other pictures.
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
    """The picture's top left 512 × 512, or as much of that as it has."""
    picture = getattr(pywt.data if name in ("ascent", "aero") else data, name)()
    grey = 255 * color.rgb2gray(picture) if picture.ndim == 3 else picture
    return grey[:512, :512].astype(np.float32)


def mosaic(side):
    """`side` × `side` pictures of 512²."""
    squares = [picture for picture in map(load, HELD_OUT) if picture.shape == (512, 512)]
    return np.block([[squares[(i + j) % len(squares)] for j in range(side)] for i in range(side)])


def with_noise(picture, sigma, seed=0):
    return picture + sigma * np.random.default_rng(seed).standard_normal(picture.shape, np.float32)


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate - truth) ** 2, dtype=float))
