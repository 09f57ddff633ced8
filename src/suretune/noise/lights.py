"""Clipped lights, which break the sum that a blur is: each has lost some of its brightness."""

import math

import numpy as np
import scipy

from suretune.util.arrays import Array

# A camera compresses its highlights from this share of the top of its range, before it clips them.
SHOULDER = 0.92
# A light stands out of a neighbourhood of this side, which is below this share of the top. A
# clipped sky or page has lost little.
AROUND = 31
DARK = 0.6
FEWEST_CLIPPED = 8


def clipping_level(y: Array) -> float:
    """The highest value, if several pixels have it."""
    top = float(np.nanmax(y))
    return top if top > 0 and np.count_nonzero(y == top) >= FEWEST_CLIPPED else math.inf


def lights_in(y: Array, top: float) -> Array:
    """With their rims, in any channel of `y`, which has its channels first."""
    brightest = np.nan_to_num(y.max(0).astype(np.float32))
    is_bright = brightest >= SHOULDER * top
    if not is_bright.any():
        return is_bright
    is_bright &= scipy.ndimage.uniform_filter(brightest, AROUND) < DARK * top
    lights = scipy.ndimage.binary_propagation(is_bright & (brightest >= top), mask=is_bright)
    return scipy.ndimage.binary_dilation(lights, iterations=2)


def painted_over(y: Array, lights: Array) -> Array:
    """With the `lights` filled smoothly from their surroundings."""
    if not lights.any():
        return y
    _, nearest = scipy.ndimage.distance_transform_edt(lights, return_indices=True)
    filled = y[:, *nearest]
    for _ in range(10):
        smooth = scipy.ndimage.uniform_filter(filled, 3, axes=range(1, y.ndim))
        filled = np.where(lights, np.nan_to_num(smooth), y)
    return filled
