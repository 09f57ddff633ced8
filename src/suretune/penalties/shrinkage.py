"""Soft-thresholding on jets."""

import numpy as np

from suretune import jet
from suretune.arrays import Array
from suretune.jet import Jet


def group_norms(values: Array, axes: tuple[int, ...]) -> Array:
    """Euclidean norms over `axes`, which are kept with length one."""
    return np.sqrt(np.sum(values * values, axes, keepdims=True))


def shrink(u: Jet, threshold: Jet, axes: tuple[int, ...] = ()) -> Jet:
    """u·max(0, 1 − threshold/‖u‖), the norm taken over `axes` of the value."""
    norm = group_norms(u[0], axes)
    survives = norm > threshold[0]
    inverse = np.divide(1, norm, out=np.zeros_like(norm), where=survives)
    factor = np.empty((len(u), *norm.shape), u.dtype)
    factor[0] = survives - threshold[0] * inverse
    for lane in range(1, len(u)):
        d_norm = np.sum(u[0] * u[lane], axes, keepdims=True) * inverse
        factor[lane] = (threshold[0] * inverse * d_norm - threshold[lane]) * inverse
    return jet.multiply(factor, u)
