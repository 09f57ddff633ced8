"""What every linear operator offers, and what some can offer besides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.operators.basis import Basis

if TYPE_CHECKING:
    from suretune.operators.circulant import Circulant


class Response(NamedTuple):
    """The power that Φ passes at each frequency of the observation: about ΦΦ*, in `basis`."""

    basis: Basis
    power: Array


class Operator(ABC):
    """A linear map from arrays of `input_shape` to arrays of `output_shape`.

    It acts on the trailing axes and treats any leading ones (lanes, channels) alike.
    float32 stays float32, and every other dtype becomes float64. `A @ B` applies B and then A.
    """

    input_shape: Shape
    output_shape: Shape

    # Capabilities. Solvers and risk estimates choose their route by these, never by type.
    basis: Basis | None = None  # where Φ*Φ is diagonal, or nearly; None is the entries themselves
    is_diagonal = False  # `gram_bound(basis)` is Φ*Φ itself
    circulant: Circulant | None = None  # the same map, as a window on a circular convolution
    dense: Array | None = None  # its own entries, if it is a dense matrix
    is_identity = False
    samples = False  # it keeps some coordinates and drops the rest, with no weak ones between
    inverts_well = False  # `rough_inverse` is about as rough as the signal
    is_complex = False  # its values are; signals are always real
    # If it is plain differences: for each axis, how many are taken and whether they wrap around.
    stencils: Mapping[int, tuple[int, bool]] = MappingProxyType({})

    __array_ufunc__ = None  # so that NumPy leaves `matrix @ operator` to `__rmatmul__`

    def apply(self, x: ArrayLike) -> Array:
        """Φx."""
        return self._apply(_ending_in(self.input_shape, x, "x"))

    def adjoint(self, y: ArrayLike) -> Array:
        """Φ*y."""
        return self._adjoint(_ending_in(self.output_shape, y, "y", self.is_complex))

    def __matmul__(self, inner: Any) -> Operator:
        """The operator that applies `inner`, an operator or a matrix, and then this one."""
        from suretune.operators.composition import compose
        from suretune.operators.matrix import ending_at

        return compose(ending_at(self.output_shape, self), ending_at(self.input_shape, inner))

    def __rmatmul__(self, outer: Any) -> Operator:
        from suretune.operators.matrix import starting_at

        return starting_at(self.output_shape, outer, "in A @ B, A") @ self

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

    def rough_inverse(self, y: Array) -> Array:
        """Where a solver starts: a new array, linear in `y`, that roughly explains it."""
        return self.adjoint(y) / self.squared_norm


def _ending_in(shape: Shape, value: ArrayLike, name: str, allow_complex: bool = False) -> Array:
    array = checks.floating(value, name, allow_complex)
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"{name} has shape {array.shape}, but the operator needs {shape}")
    return array
