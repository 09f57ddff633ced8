"""The total variation of the slope."""

from dataclasses import dataclass

from suretune.arrays import Shape
from suretune.operators import Operator
from suretune.operators.curvature import Curvature
from suretune.penalties.shrinkage import GroupNorm


@dataclass(frozen=True)
class Hessian(GroupNorm):
    """The sum over pixels of the Frobenius norm of the second differences, in all channels.

    Ramps cost nothing, so `TV() + Hessian()` keeps the smooth shading that TV turns into steps.
    """

    ignores_offset = True
    pace = 4.0
    shared_axes = (0, 1)

    def analysis(self, shape: Shape) -> Operator:
        return Curvature(shape)
