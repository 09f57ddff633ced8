"""The linear solve inside the splitting: (γΦ*Φ + Σ ρ_k K_k*K_k)⁻¹, or the inverse of a bound."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from suretune.operators import Operator
from suretune.operators.differences import Differences
from suretune.operators.matrix import as_array
from suretune.util.arrays import Array

# A dense factor has at most this side.
LARGEST = 1500
# Relative to the largest eigenvalue, what is added so that the matrix is never singular.
RIDGE = 1e-14
# Up to this condition number float32 will do. Its rounding is relative to the step, which vanishes.
SINGLE = 1e5

Metric: TypeAlias = Callable[[Sequence[float]], Callable[[Array], Array]]


def metric_for(operators: Sequence[Operator]) -> Metric:
    """For Φ and each K. The result takes γ and each ρ, and gives the solve."""
    shape = operators[0].input_shape
    size, shaped = math.prod(shape), [each for each in operators if not each.is_identity]
    axes = [axis for each in shaped for axis in each.stencils]
    separable = all(each.stencils for each in shaped) and len(set(axes)) == len(axes)
    if separable and max((shape[axis] for axis in axes), default=0) <= LARGEST:
        return _by_axes(operators)
    rows = max(math.prod(each.output_shape) for each in shaped)
    if rows * size <= 8 * LARGEST**2:
        if len(shaped) == 1 and shaped[0].basis is None and min(rows, size) <= LARGEST:
            return _by_singular_vectors(operators, shaped[0])
        if size <= LARGEST and not all(each.basis for each in shaped):
            return _by_inverse(operators)
    return _by_transform(operators)


def _by_axes(operators: Sequence[Operator]) -> Metric:
    """Exact on a lattice, where the Cosine basis would resist the polynomials that K ignores."""
    shape, vectors = operators[0].input_shape, {}
    spectra = [np.full([1] * len(shape), float(each.is_identity)) for each in operators]
    for index, operator in enumerate(operators):
        for axis, (count, periodic) in operator.stencils.items():
            line = Differences((shape[axis],), count, (0,), (0,) * periodic)
            _, values, vectors[axis] = np.linalg.svd(as_array(line))
            squares = np.r_[values**2, np.zeros(shape[axis] - len(values))]
            spectra[index] = spectra[index] + squares.reshape(-1, *[1] * (len(shape) - axis - 1))

    def rotated(x: Array, back: bool) -> Array:
        for axis, rows in vectors.items():
            matrix, after = (rows.T if back else rows).astype(x.dtype), math.prod(shape[axis + 1 :])
            if after == 1:
                x = (x.reshape(-1, shape[axis]) @ matrix.T).reshape(x.shape)
            else:
                x = (matrix @ x.reshape(-1, shape[axis], after)).reshape(x.shape)
        return x

    def metric(rates: Sequence[float]) -> Callable[[Array], Array]:
        gains = _inverted(sum(rate * each for rate, each in zip(rates, spectra, strict=True)))
        largest = float(gains.max())
        dtype = np.float32 if largest < SINGLE * gains.min() else np.float64
        gains = (gains / largest).astype(dtype)

        def solve(x: Array) -> Array:
            scale = max(x.max(), -x.min(), 1e-200)
            scaled = np.divide(x, scale, out=np.empty(x.shape, dtype))
            return rotated(rotated(scaled, False) * gains, True) * np.float64(scale * largest)

        return solve

    return metric


def _by_singular_vectors(operators: Sequence[Operator], only: Operator) -> Metric:
    """Exact where all operators but one are the identity, however wide that one is."""
    _, values, vectors = np.linalg.svd(as_array(only), full_matrices=False)

    def metric(rates: Sequence[float]) -> Callable[[Array], Array]:
        own = rates[operators.index(only)]
        rest = sum(rate for rate, each in zip(rates, operators, strict=True) if each is not only)
        rest += RIDGE * own * values[0] ** 2
        gains, is_wide = 1 / (rest + own * values**2), len(vectors) < vectors.shape[1]

        def solve(x: Array) -> Array:
            flat = x.reshape(-1, vectors.shape[1])
            if is_wide:
                return x / rest + ((flat @ vectors.T * (gains - 1 / rest)) @ vectors).reshape(
                    x.shape
                )
            return ((flat @ vectors.T * gains) @ vectors).reshape(x.shape)

        return solve

    return metric


def _by_inverse(operators: Sequence[Operator]) -> Metric:
    grams = [matrix.T @ matrix for matrix in map(as_array, operators)]

    def metric(rates: Sequence[float]) -> Callable[[Array], Array]:
        whole = np.sum([rate * gram for rate, gram in zip(rates, grams, strict=True)], 0)
        inverse = np.linalg.inv(whole + 100 * RIDGE * np.abs(whole).max() * np.eye(len(whole)))
        return lambda x: (x.reshape(-1, len(whole)) @ inverse).reshape(x.shape)

    return metric


def _by_transform(operators: Sequence[Operator]) -> Metric:
    basis = next((operator.basis for operator in operators if operator.basis), None)
    bounds = [operator.gram_bound(basis) for operator in operators]

    def metric(rates: Sequence[float]) -> Callable[[Array], Array]:
        gains = _inverted(sum(rate * bound for rate, bound in zip(rates, bounds, strict=True)))
        return lambda x: basis.filter(x, gains) if basis else gains * x

    return metric


def _inverted(spectrum: Array | float) -> Array:
    return np.asarray(1 / (spectrum + RIDGE * np.max(spectrum)))
