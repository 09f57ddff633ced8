"""The ℓ1 norm of a signal, or of any linear measurements of it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from suretune.jet import Jet
from suretune.operators import Operator
from suretune.operators.base import size_of
from suretune.operators.matrix import analysis_operator
from suretune.penalties.shrinkage import GroupNorm
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class L1(GroupNorm):
    """R(x) = ‖Dx‖₁: the lasso, or with `D` the generalized lasso.

    Parameters
    ----------
    D : operator or matrix, optional
        Anything that `operator=` takes. A matrix acts on the flattened signal.
    per_feature : bool
        Give each entry of Dx its own parameter.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([3, -2, 0.5], L1(), 1).estimate.round(3) + 0
    array([ 2., -1.,  0.])
    """

    D: Any = None
    per_feature: bool = field(default=False, kw_only=True)

    shared_axes = ()

    def analysis(self, shape: Shape) -> Operator:
        return analysis_operator(self.D, shape)

    @property
    def is_separable(self) -> bool:  # type: ignore[override]
        return type(self).prox is GroupNorm.prox

    def is_l1(self, shape: Shape) -> bool:
        return not self.per_feature and super().is_l1(shape)

    def parameter_count(self, shape: Shape) -> int:
        return math.prod(self._rows(shape)) if self.per_feature else 1

    def _rows(self, shape: Shape) -> Shape:
        if self.D is None:
            return shape
        return self.D.output_shape if isinstance(self.D, Operator) else size_of(self.D, "D")[:1]

    def spread(self, parameters: Jet, shape: Shape) -> Jet:
        return parameters.reshape(-1, 1, *self._rows(shape))

    def gathered(self, density: Array, parameters: Array, shape: Shape) -> Array:
        return density.reshape(-1, len(parameters)).sum(0, np.float64) / parameters

    def tied(self) -> "L1":
        return replace(self, per_feature=False) if self.per_feature else self
