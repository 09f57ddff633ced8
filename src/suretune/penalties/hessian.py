"""The total variation of the slope."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from suretune.operators import Operator
from suretune.operators.curvature import Curvature
from suretune.penalties.shrinkage import GroupNorm
from suretune.util.arrays import Shape


@dataclass(frozen=True)
class Hessian(GroupNorm):
    """The sum over pixels of the Frobenius norm of the second differences, in all channels.

    Ramps cost nothing, so `TV() + Hessian()` keeps the smooth shading that TV turns into steps.

    Parameters
    ----------
    spacing : tuple of float, optional
        As in `TV`.
    """

    spacing: Sequence[float] | None = field(default=None, kw_only=True)

    ignores_offset = True
    pace = 4.0
    shared_axes = (0, 1)

    def analysis(self, shape: Shape) -> Operator:
        return Curvature(shape, self.spacing)

    def suits_tiles(self) -> bool:
        return True
