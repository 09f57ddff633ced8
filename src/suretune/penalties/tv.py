"""Total variation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from suretune.arrays import Array, Shape
from suretune.operators import Gradient, Operator
from suretune.operators.gradient import scales_for
from suretune.penalties.shrinkage import GroupNorm
from suretune.penalties.trend import Trend


@dataclass(frozen=True)
class TV(GroupNorm):
    """Total variation: it keeps edges and flattens what lies between them.

    Parameters
    ----------
    isotropic : bool
        If true, R(x) sums over pixels the Euclidean norm of the forward differences along all
        axes and in all channels, so colours share their edges. If false, it sums their absolute
        values.
    periodic : bool
        Whether differences wrap around the border. By default none crosses it.
    spacing : tuple of float, optional
        The size of a voxel along each axis, in any one unit. Only their ratios count.

    References
    ----------
    Rudin, Osher and Fatemi, Physica D 60 (1992), 259–268.
    """

    isotropic: bool = True
    periodic: bool = field(default=False, kw_only=True)
    spacing: Sequence[float] | None = field(default=None, kw_only=True)

    ignores_offset = True

    def analysis(self, shape: Shape) -> Operator:
        return Gradient(shape, periodic=self.periodic, spacing=self.spacing)

    def scales(self, shape: Shape) -> Array:
        return scales_for(self.spacing, shape)

    def is_l1(self, shape: Shape) -> bool:
        return type(self) is TV and (len(shape) == 1 or not self.isotropic)

    def chain_order(self, shape: Shape) -> int | None:
        return 0 if len(shape) == 1 and shape[0] > 1 and not self.periodic else None

    def edges(self, shape: Shape) -> tuple[Array, Array] | None:
        plain = max(shape) > 1 and self.scales(shape).min() == 1
        return Trend(0, periodic=self.periodic).edges(shape) if plain else None

    @property
    def shared_axes(self) -> tuple[int, ...]:
        return (0, 1) if self.isotropic else ()
