"""Between operators and the matrices of penalties and exact solvers."""

import math
from typing import Any

import numpy as np

from suretune.operators.base import Operator, starting_at
from suretune.operators.identity import Identity
from suretune.util.arrays import Array, Shape


def analysis_operator(matrix: Any, shape: Shape) -> Operator:
    """A penalty's `D`, for signals of `shape`."""
    return Identity(shape) if matrix is None else starting_at(shape, matrix, "D")


def as_array(operator: Operator) -> Array:
    """The dense matrix of `operator`, from the side that takes fewer products."""
    rows, columns = math.prod(operator.output_shape), math.prod(operator.input_shape)
    if rows < columns:
        return operator.adjoint(np.eye(rows).reshape(-1, *operator.output_shape)).reshape(rows, -1)
    return operator.apply(np.eye(columns).reshape(-1, *operator.input_shape)).reshape(columns, -1).T


def incidence(pairs: Array, weights: Array, size: int) -> Any:
    """The sparse matrix that gives weight·(x[j] − x[i]) for each pair (i, j)."""
    from scipy import sparse

    places = (np.repeat(np.arange(len(pairs)), 2), pairs.ravel())
    return sparse.csr_array((np.outer(weights, [-1, 1]).ravel(), places), (len(pairs), size))
