"""A user's own matrix or linear operator, acting on flattened signals."""

import math
import threading
from functools import cached_property
from typing import Any

import numpy as np

from suretune import checks
from suretune.arrays import Array, Shape, inner
from suretune.errors import InputError
from suretune.operators.base import Operator
from suretune.operators.identity import Identity

# Up to this side, a Gram matrix's eigenvalues are quicker than the power method.
SMALL_SIDE = 600


class Matrix(Operator):
    """A NumPy or SciPy sparse matrix, a SciPy `LinearOperator` or a PyLops operator.

    `name` is the argument that errors blame.
    """

    def __init__(self, matrix: Any, input_shape: Shape, output_shape: Shape, name: str) -> None:
        rows, columns = size_of(matrix, name)
        if columns != math.prod(input_shape):
            raise InputError(f"{name} has {columns} columns, but must take shape {input_shape}")
        if rows != math.prod(output_shape):
            raise InputError(f"{name} has {rows} rows, but y has shape {output_shape}")
        self.input_shape, self.output_shape, self._name = input_shape, output_shape, name
        self._is_black_box = hasattr(matrix, "matvec")
        # Probes run on several threads, and a user's code may keep buffers between calls.
        self._lock = threading.Lock()
        if self._is_black_box:
            self._matrix = matrix
            _check_adjoint(self, name)
        elif hasattr(matrix, "tocsr"):
            compressed = matrix.tocsr()
            if compressed.nnz:
                checks.real_array(compressed.data, name)
            self._matrix = compressed.astype(np.float64)
        else:
            self.dense = checks.real_array(matrix, name).astype(np.float64, copy=False)
            self._matrix = self.dense
        if not self.squared_norm:
            raise InputError(f"{name} is zero everywhere")

    def _apply(self, x: Array) -> Array:
        return self._product(x, self.input_shape, self.output_shape, transposed=False)

    def _adjoint(self, y: Array) -> Array:
        return self._product(y, self.output_shape, self.input_shape, transposed=True)

    def _product(self, values: Array, before: Shape, after: Shape, transposed: bool) -> Array:
        rows = values.reshape(-1, math.prod(before))
        if self._is_black_box:
            multiply = self._matrix.rmatvec if transposed else self._matrix.matvec
            with self._lock:
                products = np.array([np.array(multiply(row.astype(float))) for row in rows])
        else:
            products = ((self._matrix.T if transposed else self._matrix) @ rows.T).T
        products = checks.floating(products, self._name).astype(values.dtype, copy=False)
        return products.reshape(*values.shape[: -len(before)], *after)

    @cached_property
    def squared_norm(self) -> float:
        if (dense := self.dense) is not None and min(dense.shape) <= SMALL_SIDE:
            gram = dense @ dense.T if len(dense) < dense.shape[1] else dense.T @ dense
            return 1.05 * float(np.linalg.eigvalsh(gram)[-1])
        x, largest = np.random.default_rng(0).normal(size=self.input_shape), 0.0
        for _ in range(100):
            x = self.adjoint(self.apply(x / math.sqrt(inner(x, x))))
            if not (largest := math.sqrt(inner(x, x))):
                break
        return 1.05 * largest  # the power method approaches from below


def _check_adjoint(operator: Operator, name: str) -> None:
    """⟨Φx, y⟩ = ⟨x, Φ*y⟩ on random vectors. A solver would otherwise fail without a sign."""
    random = np.random.default_rng(0)
    for _ in range(3):
        x, y = random.normal(size=operator.input_shape), random.normal(size=operator.output_shape)
        try:
            forward, back = operator.apply(x), operator.adjoint(y)
        except NotImplementedError as error:
            raise InputError(f"{name} has no adjoint; give it an rmatvec") from error
        # Each inner product is about as large as the norm of its image.
        size = math.sqrt(inner(forward, forward) + inner(back, back))
        if not abs(inner(forward, y) - inner(x, back)) <= 1e-4 * size:
            raise InputError(
                f"{name}'s rmatvec, or adjoint, is not the adjoint of its product: <Ax, y> = "
                f"{inner(forward, y):.6g} but <x, A'y> = {inner(x, back):.6g}"
            )


def _vetted(operator: Operator, name: str) -> Operator:
    """The library's own operators are tested once and for all, and a user's subclass here."""
    if not type(operator).__module__.startswith("suretune."):
        _check_adjoint(operator, name)
    return operator


def analysis_operator(matrix: Any, shape: Shape) -> Operator:
    """A penalty's `D`, for signals of `shape`."""
    return Identity(shape) if matrix is None else starting_at(shape, matrix, "D")


def starting_at(shape: Shape, matrix: Any, name: str) -> Operator:
    """An operator or a matrix, as a real operator whose input has `shape`."""
    if not isinstance(matrix, Operator):
        return Matrix(matrix, shape, size_of(matrix, name)[:1], name)
    if matrix.input_shape != shape:
        raise InputError(f"{name} takes shape {matrix.input_shape}, but must take {shape}")
    if matrix.is_complex:
        raise InputError(f"{name} must give real values")
    return _vetted(matrix, name)


def ending_at(shape: Shape, matrix: Any, input_shape: Shape | None = None) -> Operator:
    """An operator as it is, or a matrix as an operator whose output has `shape`."""
    if isinstance(matrix, Operator):
        return _vetted(matrix, "operator")
    rows, columns = size_of(matrix, "operator")
    # PyLops operators know their signal's shape.
    natural = getattr(matrix, "dims", shape if rows == columns else (columns,))
    return Matrix(matrix, input_shape or tuple(natural), shape, "operator")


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


def size_of(matrix: Any, name: str) -> tuple[int, int]:
    """The numbers of rows and columns."""
    shape: Shape = getattr(matrix, "shape", ())
    if len(shape) != 2:
        found = f"an array of shape {shape}" if shape else f"a {type(matrix).__name__}"
        raise InputError(f"{name} must be a matrix or a linear operator, not {found}")
    return int(shape[0]), int(shape[1])
