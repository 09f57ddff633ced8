"""Operators made from other operators."""

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.operators.base import Operator
from suretune.operators.basis import Basis


def compose(outer: Operator, inner: Operator) -> Operator:
    """`outer @ inner`: first `inner`, then `outer`."""
    if inner.output_shape != outer.input_shape:
        raise InputError(
            f"in A @ B, A takes shape {outer.input_shape}, but B gives {inner.output_shape}"
        )
    if inner.is_complex:
        raise InputError("in A @ B, only A may give complex values")
    if outer.is_identity or inner.is_identity:
        return inner if outer.is_identity else outer
    return Composition(outer, inner)


class Composition(Operator):
    """Φx = outer(inner(x))."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        self.outer, self.inner = outer, inner
        self.input_shape, self.output_shape = inner.input_shape, outer.output_shape
        self.basis, self.is_complex = inner.basis, outer.is_complex
        self.inverts_well = outer.inverts_well and inner.inverts_well
        self.samples = inner.samples and outer.is_diagonal and not outer.basis

    def _apply(self, x: Array) -> Array:
        return self.outer.apply(self.inner.apply(x))

    def _adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(y))

    @property
    def squared_norm(self) -> float:
        return self.outer.squared_norm * self.inner.squared_norm

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self.outer.squared_norm * self.inner.gram_bound(basis)

    def rough_inverse(self, y: Array) -> Array:
        return self.inner.rough_inverse(self.outer.rough_inverse(y))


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
