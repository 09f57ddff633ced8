"""Soft-thresholding on jets, and the penalties that it is the proximal map of."""

from abc import abstractmethod

import numpy as np

from suretune import jet
from suretune.jet import Jet
from suretune.penalties.base import Penalty
from suretune.util.arrays import Array, Shape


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

    def is_l1(self, shape: Shape) -> bool:
        # A user's subclass may have changed the norm.
        return not any(self.shared_axes) and type(self).prox is GroupNorm.prox

    def prox_traces(self, coefficients: Array, threshold: float) -> tuple[float, float]:
        # A surviving group's Jacobian is 1 along the group and its gain across it.
        norms = self.magnitudes(coefficients)
        gains, across = 1 - threshold / norms[norms > threshold], coefficients.size / norms.size - 1
        return float(np.sum(1 + across * gains)), float(np.sum(1 + across * gains**2))


def group_norms(values: Array, axes: tuple[int, ...]) -> Array:
    """Euclidean norms over `axes`, which are kept with length one."""
    return np.sqrt(np.sum(values * values, axes, keepdims=True))


def shrink(u: Jet, threshold: Jet, axes: tuple[int, ...] = ()) -> Jet:
    """u·max(0, 1 − threshold/‖u‖), the norm taken over `axes` of the value."""
    products = u[0] * u
    if spanned := tuple(axis + 1 for axis in axes if u.shape[axis + 1] > 1):
        products = products.sum(spanned, keepdims=True)
    return jet.multiply(shrinking_factor(products, threshold), u)


def shrinking_factor(products: Array, threshold: Jet) -> Jet:
    """max(0, 1 − threshold/‖u‖), from each component's inner product with the value. In place."""
    norm = np.sqrt(products[0])
    survives = norm > threshold[0]
    inverse = survives / (norm + ~survives)
    ratio = threshold[0] * inverse
    products[0] = survives - ratio
    products[1:] *= ratio * inverse
    products[1:] -= (
        threshold[1:] if threshold.ndim > 1 else threshold[1:].reshape(-1, *[1] * norm.ndim)
    )
    products[1:] *= inverse
    return products
