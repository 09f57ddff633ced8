"""The ℓ1 norm of a signal, or of any linear measurements of it."""

from dataclasses import dataclass
from typing import Any

from suretune.arrays import Shape
from suretune.errors import InputError
from suretune.operators import Identity, Operator
from suretune.operators.matrix import Matrix, size_of
from suretune.penalties.shrinkage import GroupNorm


@dataclass(frozen=True, eq=False)
class L1(GroupNorm):
    """R(x) = ‖Dx‖₁: the lasso, or with `D` the generalized lasso.

    Parameters
    ----------
    D : operator or matrix, optional
        Anything that `operator=` takes. A matrix acts on the flattened signal.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([3, -2, 0.5], L1(), 1).estimate.round(3) + 0
    array([ 2., -1.,  0.])
    """

    D: Any = None

    shared_axes = ()

    def analysis(self, shape: Shape) -> Operator:
        if self.D is None:
            return Identity(shape)
        if not isinstance(self.D, Operator):
            return Matrix(self.D, shape, size_of(self.D, "D")[:1], "D")
        if self.D.input_shape != shape:
            raise InputError(f"D takes shape {self.D.input_shape}, but x has shape {shape}")
        return self.D
