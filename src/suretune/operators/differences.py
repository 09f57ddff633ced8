"""Differences of any order along the axes of a lattice."""

import math

import numpy as np

from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Cosine, Fourier
from suretune.util.arrays import Array, Shape


class Differences(Operator):
    """`np.diff(x, count, axis)` for each of `axes`, flattened and joined. Some may wrap around."""

    def __init__(self, shape: Shape, count: int, axes: Shape, periodic: Shape) -> None:
        self.input_shape, self._count, self._periodic = shape, count, periodic
        self._shapes = {
            axis: tuple(n - count * (a == axis and a not in periodic) for a, n in enumerate(shape))
            for axis in axes
        }
        self._ends = np.cumsum([math.prod(part) for part in self._shapes.values()])
        self.output_shape = (int(self._ends[-1]),)
        self.stencils = {axis: (count, axis in periodic) for axis in axes}
        self.basis = Fourier(shape, shape) if periodic else Cosine(shape)

    def _apply(self, x: Array) -> Array:
        ndim, parts = len(self.input_shape), []
        for axis in self._shapes:
            part, along = x, axis - ndim
            for _ in range(self._count):
                wraps = axis in self._periodic
                part = np.roll(part, -1, along) - part if wraps else np.diff(part, axis=along)
            parts.append(part.reshape(*x.shape[:-ndim], -1))
        return np.concatenate(parts, -1)

    def _adjoint(self, y: Array) -> Array:
        x, zero = np.zeros((*y.shape[:-1], *self.input_shape), y.dtype), y.dtype.type(0)
        flats = np.split(y, self._ends[:-1], -1)
        for (axis, shape), flat in zip(self._shapes.items(), flats, strict=True):
            part, along = flat.reshape(*y.shape[:-1], *shape), axis - len(shape)
            for _ in range(self._count):
                if axis in self._periodic:
                    part = np.roll(part, 1, along) - part
                else:
                    part = -np.diff(part, axis=along, prepend=zero, append=zero)
            x += part
        return x

    @property
    def squared_norm(self) -> float:
        return float(len(self._shapes) * 4**self._count)

    def gram_bound(self, basis: Basis | None) -> Array | float:
        if basis is None or (self._periodic and basis != self.basis):
            return self.squared_norm
        axes = enumerate(basis.frequencies())
        return sum((a in self._shapes) * (2 - 2 * np.cos(f)) ** self._count for a, f in axes)
