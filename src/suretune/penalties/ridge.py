"""The quadratic penalty."""

from dataclasses import dataclass
from typing import Any

from suretune import jet
from suretune.jet import Jet
from suretune.operators import Operator
from suretune.operators.matrix import analysis_operator
from suretune.penalties.base import Penalty
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Ridge(Penalty):
    """R(x) = ½‖Dx‖², so that x = (Φ*Φ + λD*D)⁻¹Φ*y. `D` is as in `L1`.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([3, -6], Ridge(), 2).estimate.round(3)
    array([ 1., -2.])
    """

    D: Any = None

    degree = 2

    def analysis(self, shape: Shape) -> Operator:
        return analysis_operator(self.D, shape)

    def magnitudes(self, coefficients: Array) -> Array:
        return coefficients * coefficients / 2

    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        gain = -threshold / (1 + threshold[0]) ** 2
        gain[0] = 1 / (1 + threshold[0])
        return jet.multiply(gain, coefficients)

    def prox_traces(self, coefficients: Array, threshold: float) -> tuple[float, float]:
        return coefficients.size / (1 + threshold), coefficients.size / (1 + threshold) ** 2
