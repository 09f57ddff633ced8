"""Φ⁺, for the projection and the estimation risk."""

import math
from typing import NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.operators import Operator
from suretune.operators.base import Matrix
from suretune.operators.composition import Adjoint
from suretune.operators.filter import Filter
from suretune.operators.matrix import as_array
from suretune.operators.sampling import Diagonal
from suretune.util.arrays import Array, inner, rms

# Power below this fraction of the peak is rounding error: the direction is in Φ's null space.
NULL_POWER = 1e-24
# The most entries of a matrix that is factored. That takes several seconds.
LARGEST_DENSE = 2**23


class Inverse(NamedTuple):
    """An A with ‖Ar‖ = ‖Φ⁺r‖, the traces of A*A and its square, and Φ's rank and condition²."""

    operator: Operator
    traces: tuple[float, float]
    rank: int
    power_ratio: float


def pseudo_inverse(operator: Operator, risk: str) -> Inverse:
    """By the cheapest exact route. `risk` is what a refusal blames."""
    observed, rows = operator.output_shape, math.prod(operator.output_shape)
    if power := _common_power(operator):
        scaling = Diagonal(np.array(power**-0.5), observed)
        return Inverse(scaling, (rows / power, rows / power**2), rows, 1.0)

    if operator.is_diagonal and (basis := operator.basis):
        powers = np.asarray(operator.gram_bound(basis))
        gains = _reciprocals(powers)
        traces, rank = (basis.trace(gains), basis.trace(gains**2)), round(basis.trace(gains > 0))
        inverse = Filter(basis, gains) @ Adjoint(operator)
        return Inverse(inverse, traces, rank, float(powers.max() * gains.max()))

    if rows * math.prod(operator.input_shape) > LARGEST_DENSE:
        raise InputError(
            f"risk={risk!r} needs the operator's pseudo-inverse, and this one is too large to "
            "factor; pass an approximate inverse as risk=, or use risk='prediction'"
        )
    left, values, _ = np.linalg.svd(as_array(operator), full_matrices=False)
    rank = int(np.count_nonzero(gains := _reciprocals(values**2)))
    matrix = Matrix((left[:, :rank] / values[:rank]).T, observed, (rank,), "risk")
    traces = (float(gains.sum()), float(np.sum(gains**2)))
    return Inverse(matrix, traces, rank, float(values[0] ** 2 * gains.max()))


def _reciprocals(powers: Array) -> Array:
    return 1 / np.where(powers > NULL_POWER * powers.max(), powers, np.inf)


def _common_power(operator: Operator) -> float | None:
    """c, if ΦΦ* = c·Id."""
    vector = np.random.default_rng(0).normal(size=operator.output_shape)
    image = operator.apply(operator.adjoint(vector))
    power = inner(image, vector) / inner(vector, vector)
    return power if rms(image - power * vector) <= 1e-9 * power else None
