"""The ℓ1 norm of a signal, or of any linear measurements of it."""

from dataclasses import dataclass
from typing import Any

from suretune.arrays import Shape
from suretune.operators import Operator
from suretune.operators.matrix import analysis_operator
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
        return analysis_operator(self.D, shape)
