"""Extending a signal by its mirror image."""

import math

import numpy as np

from suretune.operators.base import Operator
from suretune.util.arrays import Array, Shape


class Mirror(Operator):
    """`np.pad(x, margins, mode="symmetric")`."""

    def __init__(self, shape: Shape, margins: list[tuple[int, int]]) -> None:
        self.margins = margins
        self.sources = [
            np.pad(np.arange(length), margin, mode="symmetric")
            for length, margin in zip(shape, margins, strict=True)
        ]
        self.input_shape = shape
        self.output_shape = tuple(map(len, self.sources))

    def _apply(self, x: Array) -> Array:
        return np.pad(x, [(0, 0)] * (x.ndim - len(self.margins)) + self.margins, mode="symmetric")

    def _adjoint(self, y: Array) -> Array:
        for axis in range(-len(self.margins), 0):
            before, length = self.margins[axis][0], self.input_shape[axis]
            extended = np.moveaxis(y, axis, 0)
            total = extended[before : before + length].copy(order="K")
            for place in (*range(before), *range(before + length, len(extended))):
                total[self.sources[axis][place]] += extended[place]
            y = np.moveaxis(total, 0, axis)
        return y

    @property
    def squared_norm(self) -> float:
        return float(math.prod(np.bincount(source).max() for source in self.sources))
