"""Total generalized variation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from suretune.operators import Gradient, Operator
from suretune.penalties.shrinkage import GroupNorm
from suretune.util import checks
from suretune.util.arrays import Shape


@dataclass(frozen=True)
class TGV(GroupNorm):
    """R(x) = min over fields w of ‖∇x − w‖ + `ratio`·‖Ew‖, where E is the symmetrised gradient.

    It keeps edges as TV does, and ramps too. It needs "admm" or "chambolle-pock", the defaults.

    Parameters
    ----------
    ratio : float
        The price of a bend, over that of a step.
    spacing : tuple of float, optional
        As in `TV`.

    References
    ----------
    Bredies, Kunisch and Pock, SIAM J. Imaging Sci. 3 (2010), 492–526.
    """

    _: KW_ONLY
    ratio: float = 2.0
    spacing: Sequence[float] | None = None

    ignores_offset = True
    has_field = True
    shared_axes = (0, 1)

    def __post_init__(self) -> None:
        checks.positive(self.ratio, "ratio")

    def analysis(self, shape: Shape) -> Operator:
        return Gradient(shape, spacing=self.spacing)
