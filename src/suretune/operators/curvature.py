"""Second differences along and across all axes."""

import math
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from suretune.operators.base import Difference, Operator
from suretune.operators.basis import Basis
from suretune.operators.gradient import Gradient
from suretune.util.arrays import Array, Shape


class Curvature(Operator):
    """The distinct entries of the Hessian on a new first axis; 0 where they would cross an edge.

    Mixed entries carry a factor √2, so the Euclidean norm at a pixel is the Frobenius norm.
    """

    def __init__(self, shape: Shape, spacing: ArrayLike | None = None) -> None:
        self._gradient = Gradient(shape, spacing=spacing)
        pairs = combinations_with_replacement(range(len(shape)), 2)
        self.differences = tuple(self._second(a, b, len(shape)) for a, b in pairs)
        self.input_shape, self.output_shape = shape, (len(self.differences), *shape)
        self.basis = self._gradient.basis

    def _second(self, a: int, b: int, ndim: int) -> Difference:
        """A pure one sits on its middle pixel."""
        valid, scales = [slice(None)] * ndim, self._gradient.scales
        valid[a] = valid[b] = slice(1, -1) if a == b else slice(-1)
        scale = float(scales[a] * scales[b]) * (1.0 if a == b else math.sqrt(2))
        return Difference((a, b), scale, tuple(valid))

    def _apply(self, x: Array) -> Array:
        ndim = len(self.input_shape)
        out = np.zeros((*x.shape[:-ndim], *self.output_shape), x.dtype)
        slopes = [np.diff(x, axis=axis - ndim) for axis in range(ndim)]
        entries = np.moveaxis(out, -ndim - 1, 0)
        for entry, ((a, b), scale, valid) in zip(entries, self.differences, strict=True):
            later, earlier = _ends(slopes[a], b - ndim)
            np.subtract(later, earlier, out=entry[..., *valid])
            if scale != 1:
                entry *= scale
        return out

    def _adjoint(self, y: Array) -> Array:
        ndim = len(self.input_shape)
        x = np.zeros((*y.shape[: -ndim - 1], *self.input_shape), y.dtype)
        slopes = [np.zeros_like(_ends(x, axis - ndim)[0]) for axis in range(ndim)]
        entries = np.moveaxis(y, -ndim - 1, 0)
        for entry, ((a, b), scale, valid) in zip(entries, self.differences, strict=True):
            _spread(
                entry[..., *valid] if scale == 1 else scale * entry[..., *valid],
                slopes[a],
                b - ndim,
            )
        for axis, slope in enumerate(slopes):
            _spread(slope, x, axis - ndim)
        return x

    @property
    def squared_norm(self) -> float:
        return self._gradient.squared_norm**2

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self._gradient.gram_bound(basis) ** 2


def _ends(values: Array, axis: int) -> tuple[Array, Array]:
    """Views without the first entry along a negative `axis`, and without the last."""
    before = (slice(None),) * (values.ndim + axis)
    return values[*before, 1:], values[*before, :-1]


def _spread(differences: Array, out: Array, axis: int) -> None:
    """Add the adjoint of `np.diff`."""
    later, earlier = _ends(out, axis)
    later += differences
    earlier -= differences
