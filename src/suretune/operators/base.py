"""The linear operator, and the two kinds that `@` makes: a composition, and a user's matrix."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.operators.basis import Basis, Cosine
from suretune.operators.spectrum import cosine_bound, largest_eigenvalue
from suretune.util import checks
from suretune.util.arrays import Array, Shape, inner
from suretune.util.threads import Lock

# Up to this side, a Gram matrix's eigenvalues are quicker than the power method.
SMALL_SIDE = 600


class Response(NamedTuple):
    """The power that Φ passes at each frequency of the observation: about ΦΦ*, in `basis`."""

    basis: Basis
    power: Array


class Difference(NamedTuple):
    """`scale` times the forward differences along `axes` in turn, laid on the entries `valid`."""

    axes: tuple[int, ...]
    scale: float
    valid: tuple[slice, ...]


class Operator(ABC):
    """A linear map from arrays of `input_shape` to arrays of `output_shape`.

    It acts on the trailing axes and treats any leading ones (components, channels) alike.
    float32 stays float32, and every other dtype becomes float64. `A @ B` applies B and then A.
    """

    input_shape: Shape
    output_shape: Shape

    # Capabilities. Solvers and risk estimates choose their route by these, never by type.
    basis: Basis | None = None  # where Φ*Φ is diagonal, or nearly; None is the entries themselves
    is_diagonal = False  # `gram_bound(basis)` is Φ*Φ itself
    circulant: Operator | None = None  # the same map, as a window on a circular convolution
    circulant_weights: Array | None = None  # by which its values are then multiplied
    entry_gains: Array | None = None  # its diagonal, if it only multiplies each entry
    dense: Array | None = None  # its own entries, if it is a dense matrix
    sparse: Any = None  # likewise, if it was given as a SciPy sparse matrix
    is_identity = False
    samples = False  # it keeps some coordinates and drops the rest, with no weak ones between
    inverts_well = False  # `rough_inverse` is about as rough as the signal
    is_complex = False  # its values are
    takes_complex = False  # so are its signals, which the solvers then hold as two channels
    mixes_channels = False
    is_expensive = False  # a user's code, whose applications are most of the work
    # If it is plain differences: for each axis, how many are taken and whether they wrap around.
    stencils: Mapping[int, tuple[int, bool]] = MappingProxyType({})
    differences: tuple[Difference, ...] = ()  # if its output is a stack of these

    __array_ufunc__ = None  # so that NumPy leaves `matrix @ operator` to `__rmatmul__`

    def apply(self, x: ArrayLike) -> Array:
        """Φx."""
        return self._apply(_ending_in(self.input_shape, x, "x"))

    def adjoint(self, y: ArrayLike) -> Array:
        """Φ*y."""
        return self._adjoint(_ending_in(self.output_shape, y, "y", self.is_complex))

    def __matmul__(self, other: Any) -> Operator:
        """The operator that applies `other`, an operator or a matrix, and then this one."""
        outer = _vetted(self, "operator")
        inner = ending_at(self.input_shape, other)
        if inner.output_shape != outer.input_shape:
            raise InputError(
                f"in A @ B, A takes shape {outer.input_shape}, but B gives {inner.output_shape}"
            )
        if inner.is_complex:
            raise InputError("in A @ B, only A may give complex values")
        if outer.is_identity or inner.is_identity:
            return inner if outer.is_identity else outer
        return Composition(outer, inner)

    def __rmatmul__(self, other: Any) -> Operator:
        return starting_at(self.output_shape, other, "in A @ B, A") @ self

    @abstractmethod
    def _apply(self, x: Array) -> Array: ...

    @abstractmethod
    def _adjoint(self, y: Array) -> Array: ...

    @property
    @abstractmethod
    def squared_norm(self) -> float:
        """An upper bound on ‖Φ‖²."""

    def gram_bound(self, basis: Basis | None) -> Array | float:
        """The diagonal, in `basis`, of a matrix M with M ⪰ Φ*Φ. The closer, the faster a solver."""
        return self.squared_norm

    def response(self) -> Response | None:
        """ΦΦ* by frequency, if Φ is a filter."""
        return None

    def point_spread(self) -> Array | None:
        """The PSF, if Φ is a convolution."""
        return None

    def in_view(self, x: Array) -> Array:
        """The part of x that lies in the image, where Φ also takes in light from past its edges."""
        return x

    def rough_inverse(self, y: Array) -> Array:
        """Where a solver starts: a new array, linear in `y`, that roughly explains it."""
        return self.adjoint(y) / self.squared_norm


def _ending_in(shape: Shape, value: ArrayLike, name: str, allow_complex: bool = False) -> Array:
    array = checks.floating(value, name, allow_complex)
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"{name} has shape {array.shape}, but the operator needs {shape}")
    return array


class Composition(Operator):
    """Φx = outer(inner(x))."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        self.outer = outer
        self.inner = inner
        self.input_shape = inner.input_shape
        self.output_shape = outer.output_shape
        self.basis = inner.basis
        is_plain_blur = inner.circulant is not None and inner.circulant_weights is None
        if is_plain_blur and outer.entry_gains is not None:
            self.circulant = inner.circulant
            self.circulant_weights = outer.entry_gains
        self.is_complex = outer.is_complex
        self.is_expensive = outer.is_expensive or inner.is_expensive
        self.mixes_channels = inner.mixes_channels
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


class Opaque(Operator):
    """A user's operator. If it acts on images, its spectrum is measured for the solvers."""

    def gram(self, x: Array) -> Array:
        return self.adjoint(self.apply(x))

    @cached_property
    def _spectrum(self) -> Array | None:
        shape = self.input_shape
        if len(shape) < 2 or math.prod(shape) < SMALL_SIDE or self.is_complex:
            return None
        bound = cosine_bound(self.gram, 1 + self.mixes_channels, shape)
        # It is loose at the strong frequencies, and pays only if some are weak.
        return bound if np.quantile(bound, 0.1) < 0.2 * self.squared_norm else None

    def gram_bound(self, basis: Basis | None) -> Array | float:
        if isinstance(basis, Cosine) and self._spectrum is not None:
            return self._spectrum
        return self.squared_norm

    def rough_inverse(self, y: Array) -> Array:
        """A back-projection alone is too smooth to set the steps by."""
        if self._spectrum is None:
            return super().rough_inverse(y)
        basis = Cosine(self.input_shape)
        gains = 1.5 / self._spectrum
        pull = self.adjoint(y)
        x = basis.filter(pull, gains)
        for _ in range(3):
            x += basis.filter(pull - self.gram(x), gains)
        return x


class Matrix(Opaque):
    """A NumPy or SciPy sparse matrix, a SciPy `LinearOperator` or a PyLops operator.

    `name` is the argument that errors blame.
    """

    def __init__(self, matrix: Any, input_shape: Shape, output_shape: Shape, name: str) -> None:
        rows, columns = size_of(matrix, name)
        if columns != math.prod(input_shape):
            raise InputError(f"{name} has {columns} columns, but must take shape {input_shape}")
        if rows != math.prod(output_shape):
            raise InputError(f"{name} has {rows} rows, but y has shape {output_shape}")
        self.input_shape = input_shape
        self.output_shape = output_shape
        self._name = name
        self._is_black_box = self.is_expensive = hasattr(matrix, "matvec")
        self._lock = Lock()
        if self._is_black_box:
            self._matrix = matrix
            _check_adjoint(self, name)
        elif hasattr(matrix, "tocsr"):
            compressed = matrix.tocsr()
            if compressed.nnz:
                checks.real_array(compressed.data, name)
            self._matrix = self.sparse = compressed.astype(np.float64)
        else:
            self.dense = checks.real_array(matrix, name).astype(np.float64, copy=False)
            self._matrix = self.dense
        if not (self.squared_norm if self.sparse is None else self.sparse.count_nonzero()):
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
        dense = self.dense
        if dense is not None and min(dense.shape) <= SMALL_SIDE:
            gram = dense @ dense.T if len(dense) < dense.shape[1] else dense.T @ dense
            return 1.05 * float(np.linalg.eigvalsh(gram)[-1])
        x = np.random.default_rng(0).normal(size=self.input_shape)
        largest = 0.0
        if self._is_black_box:
            return largest_eigenvalue(self.gram, x)
        for _ in range(100):
            x = self.gram(x / math.sqrt(inner(x, x)))
            largest = math.sqrt(inner(x, x))
            if not largest:
                break
        return 1.05 * largest  # the power method approaches from below


def _check_adjoint(operator: Operator, name: str) -> None:
    """⟨Φx, y⟩ = ⟨x, Φ*y⟩ on random vectors. A solver would otherwise fail without a sign."""
    random = np.random.default_rng(0)
    for _ in range(3):
        x = random.normal(size=operator.input_shape)
        y = random.normal(size=operator.output_shape)
        try:
            forward = operator.apply(x)
            back = operator.adjoint(y)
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


def size_of(matrix: Any, name: str) -> tuple[int, int]:
    """The numbers of rows and columns."""
    shape: Shape = getattr(matrix, "shape", ())
    if len(shape) != 2:
        found = f"an array of shape {shape}" if shape else f"a {type(matrix).__name__}"
        raise InputError(f"{name} must be a matrix or a linear operator, not {found}")
    return int(shape[0]), int(shape[1])
