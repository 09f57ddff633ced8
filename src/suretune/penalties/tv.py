"""Total variation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.operators import Gradient, Operator
from suretune.operators.gradient import scales_for
from suretune.penalties.parameter_map import collected, interpolated
from suretune.penalties.shrinkage import GroupNorm
from suretune.penalties.trend import Trend
from suretune.util import checks
from suretune.util.arrays import Array, Shape

# About so many values tell how rough an image is.
SAMPLE = 2**15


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
    grid : tuple of int, optional
        The parameter varies smoothly: it is linear between the centres of so many cells along each
        axis. `result.lam.reshape(grid)` is the map.

    References
    ----------
    Rudin, Osher and Fatemi, Physica D 60 (1992), 259–268.
    """

    isotropic: bool = True
    periodic: bool = field(default=False, kw_only=True)
    spacing: Sequence[float] | None = field(default=None, kw_only=True)
    grid: Sequence[int] | None = field(default=None, kw_only=True)

    ignores_offset = True

    def analysis(self, shape: Shape) -> Operator:
        return Gradient(shape, periodic=self.periodic, spacing=self.spacing)

    def suits_tiles(self) -> bool:
        return not self.periodic and self.grid is None

    def scales(self, shape: Shape) -> Array:
        return scales_for(self.spacing, shape)

    def some_magnitudes(self, x: Array, analysis: Operator) -> tuple[Array, int]:
        step = min(x.size // SAMPLE, x.shape[1] // 32) | 1
        if step == 1 or self.periodic or x.ndim < 3 or type(self) is not TV:
            return super().some_magnitudes(x, analysis)
        pairs = np.stack([x[:, :-1:step], x[:, 1::step]], 2)  # of neighbouring rows
        slopes = self.analysis(pairs.shape[2:]).apply(pairs)[:, :, :, 0].swapaxes(1, 2)
        magnitudes = self.magnitudes(slopes)
        return magnitudes, magnitudes.size // pairs.shape[1] * x.shape[1]

    def parameter_count(self, shape: Shape) -> int:
        return 1 if self.grid is None else math.prod(self._cells(shape))

    def _cells(self, shape: Shape) -> Shape:
        cells = checks.shape(self.grid, "grid")
        if len(cells) != len(shape) or np.greater(cells, shape).any():
            raise InputError(f"grid is {cells}, but needs a count up to each length of {shape}")
        return cells

    def spread(self, parameters: Jet, shape: Shape) -> Jet:
        return interpolated(parameters.reshape(-1, 1, 1, *self._cells(shape)), shape)

    def gathered(self, density: Array, parameters: Array, shape: Shape) -> Array:
        if len(parameters) == 1:
            return super().gathered(density, parameters, shape)
        local = density.sum((0, 1), np.float64) / self.spread(parameters, shape)[0, 0, 0]
        return collected(local, self._cells(shape)).ravel()

    def smoothed(self, slopes: Array, shape: Shape) -> Array:
        nodes = slopes.reshape(self._cells(shape))
        return scipy.ndimage.gaussian_filter(nodes, 0.6, mode="nearest").ravel()

    def tied(self) -> "TV":
        return self if self.grid is None else replace(self, grid=None)

    def is_l1(self, shape: Shape) -> bool:
        return type(self) is TV and self.grid is None and (len(shape) == 1 or not self.isotropic)

    def chain_order(self, shape: Shape) -> int | None:
        return (
            0
            if len(shape) == 1 and shape[0] > 1 and not self.periodic and self.grid is None
            else None
        )

    def edges(self, shape: Shape) -> tuple[Array, Array] | None:
        plain = max(shape) > 1 and self.scales(shape).min() == 1 and self.grid is None
        return Trend(0, periodic=self.periodic).edges(shape) if plain else None

    @property
    def shared_axes(self) -> tuple[int, ...]:
        return (0, 1) if self.isotropic else ()
