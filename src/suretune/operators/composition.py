"""Operators made from other operators."""

import numpy as np

from suretune.operators.base import Operator
from suretune.operators.basis import Basis
from suretune.util.arrays import Array


class Adjoint(Operator):
    """Φ*, as an operator of its own."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.input_shape, self.output_shape = operator.output_shape, operator.input_shape

    def _apply(self, x: Array) -> Array:
        return self.operator.adjoint(x)

    def _adjoint(self, y: Array) -> Array:
        return self.operator.apply(y)

    @property
    def squared_norm(self) -> float:
        return self.operator.squared_norm


class RealPairs(Operator):
    """An operator with complex values, as one whose new last axis holds their two parts."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.input_shape, self.output_shape = operator.input_shape, (*operator.output_shape, 2)
        self.basis, self.is_diagonal = operator.basis, operator.is_diagonal
        self.inverts_well = operator.inverts_well

    def _apply(self, x: Array) -> Array:
        return pairs(self.operator.apply(x))

    def _adjoint(self, y: Array) -> Array:
        return self.operator.adjoint(y[..., 0] + 1j * y[..., 1])

    @property
    def squared_norm(self) -> float:
        return self.operator.squared_norm

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self.operator.gram_bound(basis)

    def rough_inverse(self, y: Array) -> Array:
        return self.operator.rough_inverse(y[..., 0] + 1j * y[..., 1])


def pairs(values: Array) -> Array:
    """The real and imaginary parts, on a new last axis."""
    return np.stack([values.real, values.imag], -1)
