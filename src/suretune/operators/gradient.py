"""Finite differences along every axis."""

import numpy as np

from suretune import checks
from suretune.arrays import Array, Index, Shape
from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Cosine


class Gradient(Operator):
    """Forward differences, stacked on a new first axis. Those that would cross an edge are 0.

    >>> Gradient((3,)).apply([1, 4, 9])
    array([[3., 5., 0.]])
    """

    def __init__(self, shape: Shape) -> None:
        self.input_shape = checks.shape(shape)
        self.output_shape = (len(self.input_shape), *self.input_shape)
        self.basis = Cosine(self.input_shape)

    def _apply(self, x: Array) -> Array:
        ndim = len(self.input_shape)
        slopes = np.zeros((*x.shape[:-ndim], *self.output_shape), x.dtype)
        for axis, slope in enumerate(np.moveaxis(slopes, -ndim - 1, 0), start=-ndim):
            here, ahead = _neighbours(axis)
            np.subtract(x[ahead], x[here], out=slope[here])
        return slopes

    def _adjoint(self, y: Array) -> Array:
        ndim = len(self.input_shape)
        x = np.zeros((*y.shape[: -ndim - 1], *self.input_shape), y.dtype)
        for axis, slope in enumerate(np.moveaxis(y, -ndim - 1, 0), start=-ndim):
            here, ahead = _neighbours(axis)
            x[here] -= slope[here]
            x[ahead] += slope[here]
        return x

    @property
    def squared_norm(self) -> float:
        return 4.0 * max(1, sum(length > 1 for length in self.input_shape))

    def gram_bound(self, basis: Basis | None) -> Array | float:
        if basis is None:
            return self.squared_norm
        # Exact for the cosine basis. Fourier's adds the differences that wrap around.
        return sum(2 - 2 * np.cos(frequency) for frequency in basis.frequencies())


def _neighbours(axis: int) -> tuple[Index, Index]:
    """Indices of all but the last, and all but the first, along a negative `axis`."""
    rest = (slice(None),) * (-axis - 1)
    return (..., slice(-1), *rest), (..., slice(1, None), *rest)
