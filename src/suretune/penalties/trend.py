"""Piecewise polynomial trends."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from suretune.errors import InputError
from suretune.operators import Operator
from suretune.operators.differences import Differences
from suretune.penalties.shrinkage import GroupNorm
from suretune.util import checks
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True)
class Trend(GroupNorm):
    """The ℓ1 norm of the differences of `order` + 1 along each axis of a lattice.

    Parameters
    ----------
    order : int
        Of the pieces: 0 is constant, 1 linear, up to 3.
    axes : int or sequence of int, optional
        By default, every axis longer than one.
    periodic : bool, or int or sequence of int
        Whether all of those axes wrap around, or which do.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([0, 1, 5, 3, 4], Trend(1), 9).estimate.round(3)
    array([0.6, 1.6, 2.6, 3.6, 4.6])
    """

    order: int = 1
    _: KW_ONLY
    axes: int | Sequence[int] | None = None
    periodic: bool | int | Sequence[int] = False

    ignores_offset = True
    shared_axes = ()

    def __post_init__(self) -> None:
        checks.whole(self.order, "order", 0, 3)

    def analysis(self, shape: Shape) -> Operator:
        return Differences(shape, self.order + 1, *self._chosen(shape))

    def chain_order(self, shape: Shape) -> int | None:
        return self.order if len(shape) == 1 and not self._chosen(shape)[1] else None

    def edges(self, shape: Shape) -> tuple[Array, Array] | None:
        if self.order:
            return None
        (axes, periodic), nodes = self._chosen(shape), np.arange(np.prod(shape)).reshape(shape)
        parts = []
        for axis in axes:
            ends = np.stack([nodes, np.roll(nodes, -1, axis)], -1)
            parts.append((ends if axis in periodic else np.delete(ends, -1, axis)).reshape(-1, 2))
        pairs = np.concatenate(parts)
        return pairs, np.ones(len(pairs))

    def _chosen(self, shape: Shape) -> tuple[Shape, Shape]:
        """The penalised axes, and those of them that wrap."""
        long = [axis for axis, length in enumerate(shape) if length > 1] or [0]
        axes = _axes(long if self.axes is None else self.axes, "axes", shape)
        if isinstance(self.periodic, bool | np.bool_):
            periodic = axes if self.periodic else ()
        else:
            periodic = _axes(self.periodic, "periodic", shape)
        if not axes or min(shape[axis] for axis in axes) < self.order + 2:
            raise InputError(
                f"a trend of order {self.order} needs at least {self.order + 2} points along each "
                f"axis, but x has shape {shape}; lower the order or pass axes"
            )
        return axes, periodic


def _axes(value: int | Sequence[int], name: str, shape: Shape) -> Shape:
    listed = np.atleast_1d(value).tolist()
    return tuple(
        sorted({checks.whole(a, name, -len(shape), len(shape) - 1) % len(shape) for a in listed})
    )
