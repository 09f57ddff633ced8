"""What every linear operator offers, and what some can offer besides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.operators.basis import Basis

if TYPE_CHECKING:
    from suretune.operators.circulant import Circulant


class Response(NamedTuple):
    """The power that Φ passes at each frequency of the observation: ΦΦ*, in `basis`."""

    basis: Basis
    power: Array
    exact: bool


class Operator(ABC):
    """A linear map from arrays of `input_shape` to arrays of `output_shape`.

    It acts on the trailing axes and treats any leading ones (lanes, channels) alike.
    float32 stays float32, and every other dtype becomes float64.
    """

    input_shape: Shape
    output_shape: Shape

    # Capabilities. Solvers and risk estimates choose their route by these, never by type.
    basis: Basis | None = None  # a transform in which Φ*Φ is diagonal, or nearly
    is_diagonal = False  # `gram_bound(basis)` is Φ*Φ itself
    circulant: Circulant | None = None  # the same map, as a window on a circular convolution
    is_identity = False

    def apply(self, x: ArrayLike) -> Array:
        """Φx."""
        return self._apply(_ending_in(self.input_shape, x, "x"))

    def adjoint(self, y: ArrayLike) -> Array:
        """Φ*y."""
        return self._adjoint(_ending_in(self.output_shape, y, "y"))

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


def _ending_in(shape: Shape, value: ArrayLike, name: str) -> Array:
    array = checks.floating(value, name)
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"{name} has shape {array.shape}, but the operator needs {shape}")
    return array
