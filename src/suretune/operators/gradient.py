"""Finite differences along every axis."""

import numpy as np

from suretune import checks
from suretune.arrays import Array, Index, Shape
from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Cosine, Fourier


class Gradient(Operator):
    """Forward differences, stacked on a new first axis. Those that would cross an edge are 0.

    With `periodic`, they wrap around instead.

    >>> Gradient((3,)).apply([1, 4, 9])
    array([[3., 5., 0.]])
    """

    is_diagonal = True

    def __init__(self, shape: Shape, *, periodic: bool = False) -> None:
        self.input_shape = shape = checks.shape(shape)
        self.output_shape = (len(shape), *shape)
        self.periodic = periodic
        self.basis = Fourier(shape, shape) if periodic else Cosine(shape)

    def _apply(self, x: Array) -> Array:
        ndim = len(self.input_shape)
        slopes = np.zeros((*x.shape[:-ndim], *self.output_shape), x.dtype)
        for axis, slope in enumerate(np.moveaxis(slopes, -ndim - 1, 0), start=-ndim):
            for here, ahead in self._neighbours(axis):
                np.subtract(x[ahead], x[here], out=slope[here])
        return slopes

    def _adjoint(self, y: Array) -> Array:
        ndim = len(self.input_shape)
        x = np.zeros((*y.shape[: -ndim - 1], *self.input_shape), y.dtype)
        for axis, slope in enumerate(np.moveaxis(y, -ndim - 1, 0), start=-ndim):
            for here, ahead in self._neighbours(axis):
                x[here] -= slope[here]
                x[ahead] += slope[here]
        return x

    @property
    def squared_norm(self) -> float:
        return 4.0 * max(1, sum(length > 1 for length in self.input_shape))

    def gram_bound(self, basis: Basis | None) -> Array | float:
        if basis is None or (self.periodic and basis != self.basis):
            return self.squared_norm
        # Exact in its own basis. Otherwise Fourier's adds the differences that wrap around.
        return sum(2 - 2 * np.cos(frequency) for frequency in basis.frequencies())

    def _neighbours(self, axis: int) -> list[tuple[Index, Index]]:
        """Indices of entries and of those that follow them along a negative `axis`."""
        rest = (slice(None),) * (-axis - 1)
        parts = [(slice(-1), slice(1, None)), *[(slice(-1, None), slice(1))] * self.periodic]
        return [((..., here, *rest), (..., ahead, *rest)) for here, ahead in parts]
