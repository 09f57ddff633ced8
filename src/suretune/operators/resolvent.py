"""Solving (Id + scale·K*K)x = b, for the solvers that need it exactly."""

import numpy as np

from suretune.operators.base import Operator
from suretune.util.arrays import Array


def resolvent(operator: Operator, scale: float, b: Array) -> Array:
    """x for the jet `b`: by a transform where one will do, else by conjugate gradients."""
    basis = operator.basis
    gains = np.asarray(1 / (1 + scale * operator.gram_bound(basis)))

    def nearly(values: Array) -> Array:
        return values * gains.astype(b.dtype) if basis is None else basis.filter(values, gains)

    if operator.is_diagonal:
        return nearly(b)

    def dot(left: Array, right: Array) -> Array:
        return np.sum(left * right, tuple(range(1, b.ndim)), keepdims=True)

    # To rounding error, because only the exact solution is linear in b, as jets require.
    x, residual = np.zeros_like(b), b.copy()
    direction = nearly(residual)
    energy = dot(residual, direction)
    enough = energy * (10 * np.finfo(b.dtype).eps) ** 2
    for _ in range(10 * b[0].size):
        if not (going := energy > enough).any():
            break
        image = direction + scale * operator.adjoint(operator.apply(direction))
        length = going * energy / np.where(going, dot(direction, image), 1)
        x += length * direction
        residual -= length * image
        smoothed = nearly(residual)
        energy, before = dot(residual, smoothed), energy
        direction = smoothed + going * energy / np.where(going, before, 1) * direction
    return x
