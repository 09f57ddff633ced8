"""The degrees of freedom of a minimiser, where a formula gives them."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from suretune.operators.matrix import as_array
from suretune.penalties import Ridge
from suretune.risk.pseudo_inverse import LARGEST_DENSE
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array

# From the parameter to tr J and tr J².
ClosedForm: TypeAlias = Callable[[float], tuple[float, float] | None]


def closed_form(cost: Cost) -> ClosedForm | None:
    """The formula for this problem's prediction risk, if it has one."""
    operator, penalty, y = cost.operator, cost.penalties[0], cost.y
    if not cost.is_direct:
        return None
    if operator.is_identity and penalty.prox_traces(y, 1.0) is not None:
        return lambda lam: penalty.prox_traces(y, lam)
    if type(penalty) is Ridge and operator.is_diagonal and (basis := operator.basis):
        return _ridge(np.asarray(operator.gram_bound(basis)), lambda g: len(y) * basis.trace(g))

    fits = y.size * math.prod(operator.input_shape) <= LARGEST_DENSE and len(y) == 1
    if fits and type(penalty) is Ridge:
        return _ridge(np.linalg.svd(as_array(operator), compute_uv=False) ** 2, np.sum)
    return None


def _ridge(powers: Array, trace: Callable[[Array], float]) -> ClosedForm:
    def traces(lam: float) -> tuple[float, float]:
        gains = powers / (powers + lam + 1e-24 * powers.max())
        return float(trace(gains)), float(trace(gains**2))

    return traces
