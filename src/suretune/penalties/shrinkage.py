"""Soft-thresholding on jets, and the penalties that it is the proximal map of."""

from abc import abstractmethod

import numpy as np

from suretune import jet
from suretune.arrays import Array
from suretune.jet import Jet
from suretune.penalties.base import Penalty


class GroupNorm(Penalty):
    """The sum of the Euclidean norms of groups of coefficients."""

    @property
    @abstractmethod
    def shared_axes(self) -> tuple[int, ...]:
        """The axes of the coefficients that one group spans; axis 0 is the channels."""

    def magnitudes(self, coefficients: Array) -> Array:
        return group_norms(coefficients, self.shared_axes)

    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        return shrink(coefficients, threshold, self.shared_axes)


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
