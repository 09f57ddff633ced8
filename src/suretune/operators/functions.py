"""An operator from two functions, which may be complex or come from another library."""

import copy
import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from suretune.errors import InputError, SuretuneWarning
from suretune.operators.base import Opaque, Operator
from suretune.operators.spectrum import largest_eigenvalue
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.containers import comes_from
from suretune.util.tensors import as_array, holds_complex, on_arrays
from suretune.util.threads import Lock

# An adjoint is exact up to the first mismatch, and of no use past the second.
EXACT, USABLE = 1e-3, 0.5


def from_functions(
    forward: Callable[[Any], Any],
    adjoint: Callable[[Any], Any],
    shape: Shape,
    *,
    dtype: DTypeLike = float,
    approximate: bool = False,
) -> Operator:
    """The linear map `forward`, on signals of `shape`. Its `adjoint` is tested.

    Parameters
    ----------
    dtype : float or complex
        Of x. The values of `forward` may be complex either way.
    approximate : bool
        Accept, with a warning, an adjoint that is only nearly right up to a factor, as an
        unfiltered back-projection is.

    Examples
    --------
    >>> from_functions(np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], (3,)).apply([1, 2, 3])
    array([1., 3., 6.])
    """
    checks.function(forward, "forward")
    checks.function(adjoint, "adjoint")
    return Functions(
        on_arrays(forward), on_arrays(adjoint), checks.shape(shape), dtype, approximate
    )


class Functions(Opaque):
    is_expensive = True

    def __init__(
        self, forward: Any, adjoint: Any, shape: Shape, dtype: DTypeLike, approximate: bool = False
    ) -> None:
        self._calls = {"forward": forward, "adjoint": adjoint}
        self._factor = 1.0
        self.input_shape = shape
        self._lock = Lock()
        self.takes_complex = np.dtype(dtype).kind == "c"
        random = np.random.default_rng(0)
        first = self._called("forward", self._noise(shape, self.takes_complex, random), None)
        self.output_shape = first.shape
        self._reached = first != 0
        self.is_complex = np.iscomplexobj(first) or self.takes_complex
        pairs = [self._both_ways(random) for _ in range(3)]
        there, back, sizes = np.transpose(pairs)
        if np.abs(there - back).max() <= EXACT * sizes.mean():
            return
        if not approximate:
            raise InputError(
                f"adjoint is not the adjoint of forward: <Ax, y> = {there[0]:.6g} but <x, A'y> = "
                f"{back[0]:.6g}; if it is nearly so, as a back-projection is, pass approximate=True"
            )
        x = self._noise(shape, self.takes_complex, random)
        image = self.apply(x)
        self._factor = np.vdot(image, image).real / (
            np.vdot(x, self.adjoint(image)).real or math.inf
        )
        mismatch = float(np.linalg.norm(there - self._factor * back) / np.linalg.norm(sizes))
        if not (self._factor > 0 and mismatch < USABLE):
            raise InputError("adjoint is not even near the adjoint of forward, whatever its scale")
        warnings.warn(
            f"adjoint was scaled by {self._factor:.4g} and is still off by {mismatch:.0%}, so the "
            "estimate is only near the minimiser",
            SuretuneWarning,
            stacklevel=3,
        )

    def without_padding(self, y: Array) -> tuple["Functions", Array]:
        """Zeros that stand for samples not taken, as in k-space, would pass for quiet noise."""
        if y.shape != self.output_shape:
            return self, y
        kept = self._reached | (y != 0)
        if kept.all():
            return self, y
        forward, adjoint = self._calls.values()

        def padded(values: Array) -> Any:
            whole = np.zeros(y.shape, values.dtype)
            whole[kept] = values
            return adjoint(whole)

        part = copy.copy(self)
        part._calls = {"forward": lambda x: np.asarray(forward(x))[kept], "adjoint": padded}
        part.output_shape = (int(kept.sum()),)
        return part, y[kept]

    @staticmethod
    def _noise(shape: Shape, is_complex: bool, random: np.random.Generator) -> Array:
        return random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)

    def _both_ways(self, random: np.random.Generator) -> tuple[float, float, float]:
        x = self._noise(self.input_shape, self.takes_complex, random)
        image = self.apply(x)
        y = self._noise(self.output_shape, self.is_complex, random)
        back = self.adjoint(y)
        size = float(np.linalg.norm(image))
        if not size:
            raise InputError("forward is zero everywhere")
        return float(np.vdot(image, y).real), float(np.vdot(x, back).real), size

    def _called(self, name: str, given: Array, shape: Shape | None) -> Array:
        try:
            with self._lock:
                found = np.array(
                    as_array(self._calls[name](given.astype(np.result_type(given, float))))
                )
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{name} failed on an array of shape {given.shape}: {error}"
            ) from error
        if found.dtype.kind not in "fc" or not found.ndim or found.shape != (shape or found.shape):
            raise InputError(
                f"{name} must return floats of shape {shape or 'y'}, not {found.dtype.name} of "
                f"shape {found.shape}"
            )
        if not np.isfinite(found).all():
            raise InputError(f"{name} returned NaN or infinity")
        return found

    def _each(self, name: str, values: Array, before: Shape, after: Shape) -> Array:
        if values.shape[-len(before) :] != before:
            raise InputError(f"the operator needs shape {before}, not {values.shape}")
        found = np.array([self._called(name, one, after) for one in values.reshape(-1, *before)])
        found = found.reshape(*values.shape[: -len(before)], *after)
        is_single = values.dtype in (np.float32, np.complex64)
        return found.astype(
            np.result_type(
                np.complex64 if np.iscomplexobj(found) else np.float32, "f4" if is_single else "f8"
            )
        )

    def apply(self, x: ArrayLike) -> Array:
        return self._apply(checks.floating(x, "x", self.takes_complex))

    def _apply(self, x: Array) -> Array:
        return self._each("forward", x, self.input_shape, self.output_shape)

    def _adjoint(self, y: Array) -> Array:
        x = float(self._factor) * self._each("adjoint", y, self.output_shape, self.input_shape)
        return x if self.takes_complex else x.real

    @cached_property
    def squared_norm(self) -> float:
        start = self._noise(self.input_shape, self.takes_complex, np.random.default_rng(0))
        return largest_eigenvalue(self.gram, start)


class OnParts(Opaque):
    """A complex operator, on arrays whose two channels are the real and the imaginary part."""

    mixes_channels = is_expensive = True

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.input_shape = operator.input_shape
        self.output_shape = operator.output_shape

    @staticmethod
    def _through(call: Callable[[Array], Array], parts: Array, ndim: int) -> Array:
        real, imaginary = np.moveaxis(parts, -ndim - 1, 0)
        found = call(real + 1j * imaginary)
        return np.stack([found.real, found.imag], parts.ndim - ndim - 1)

    def _apply(self, x: Array) -> Array:
        return self._through(self.operator.apply, x, len(self.input_shape))

    def _adjoint(self, y: Array) -> Array:
        return self._through(self.operator.adjoint, y, len(self.output_shape))

    @property
    def squared_norm(self) -> float:
        return self.operator.squared_norm


def foreign(given: Any, y: Any, shape: Shape | None) -> Any:
    """A complex matrix, or SigPy's or deepinv's operator, as ours. Anything else as it is."""
    kind = complex if holds_complex(y) else float
    if comes_from(given, "sigpy"):
        return Functions(given, given.H, tuple(given.ishape), kind)
    if hasattr(given, "A") and hasattr(given, "A_adjoint"):
        import torch

        like = y if torch.is_tensor(y) else torch.zeros(1)
        forward = on_arrays(given.A, like)
        adjoint = on_arrays(given.A_adjoint, like)
        return Functions(forward, adjoint, shape or adjoint(as_array(y)).shape, kind)
    if isinstance(given, Operator) or np.dtype(getattr(given, "dtype", float)).kind != "c":
        return given
    import scipy.sparse.linalg

    matrix = given if hasattr(given, "matvec") else scipy.sparse.linalg.aslinearoperator(given)
    inner = tuple(shape or getattr(given, "dims", matrix.shape[1:]))
    outer = np.shape(y)
    if matrix.shape != (math.prod(outer), math.prod(inner)):
        raise InputError(f"operator has shape {matrix.shape}, but y has {outer} and x has {inner}")
    return Functions(
        lambda x: matrix.matvec(x.ravel()).reshape(outer),
        lambda values: matrix.rmatvec(values.ravel()).reshape(inner),
        inner,
        complex,
    )
