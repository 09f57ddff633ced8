"""Second differences along and across all axes."""

import math
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from suretune.operators.base import Operator
from suretune.operators.basis import Basis
from suretune.operators.gradient import Gradient
from suretune.util.arrays import Array, Index, Shape


class Curvature(Operator):
    """The distinct entries of the Hessian on a new first axis; 0 where they would cross an edge.

    Mixed entries carry a factor √2, so the Euclidean norm at a pixel is the Frobenius norm.
    """

    def __init__(self, shape: Shape, spacing: ArrayLike | None = None) -> None:
        self._gradient = Gradient(shape, spacing=spacing)
        self._pairs = list(combinations_with_replacement(range(-len(shape), 0), 2))
        self.input_shape, self.output_shape = shape, (len(self._pairs), *shape)
        self.basis = self._gradient.basis

    def _apply(self, x: Array) -> Array:
        ndim = len(self.input_shape)
        out = np.zeros((*x.shape[:-ndim], *self.output_shape), x.dtype)
        for entry, (a, b) in zip(np.moveaxis(out, -ndim - 1, 0), self._pairs, strict=True):
            entry[self._valid(a, b)] = self._factor(a, b) * np.diff(np.diff(x, axis=a), axis=b)
        return out

    def _adjoint(self, y: Array) -> Array:
        ndim = len(self.input_shape)
        x = np.zeros((*y.shape[: -ndim - 1], *self.input_shape), y.dtype)
        for entry, (a, b) in zip(np.moveaxis(y, -ndim - 1, 0), self._pairs, strict=True):
            if (part := entry[self._valid(a, b)]).size:
                zero = y.dtype.type(0)
                for axis in (a, b):
                    part = np.diff(part, axis=axis, prepend=zero, append=zero)
                x += self._factor(a, b) * part
        return x

    def _valid(self, a: int, b: int) -> Index:
        """Where the difference along axes a and b exists; a pure one sits on its middle pixel."""
        parts = [slice(None)] * len(self.input_shape)
        parts[a] = parts[b] = slice(1, -1) if a == b else slice(-1)
        return (..., *parts)

    @property
    def squared_norm(self) -> float:
        return self._gradient.squared_norm**2

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self._gradient.gram_bound(basis) ** 2

    def _factor(self, a: int, b: int) -> float:
        scales = self._gradient.scales
        return float(scales[a] * scales[b]) * (1.0 if a == b else math.sqrt(2))
