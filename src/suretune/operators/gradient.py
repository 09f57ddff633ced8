"""Finite differences along every axis."""

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.operators.base import Difference, Operator
from suretune.operators.basis import Basis, Cosine, Fourier
from suretune.util import checks
from suretune.util.arrays import Array, Index, Shape


def scales_for(spacing: ArrayLike | None, shape: Shape) -> Array:
    """What the differences along each axis are multiplied by: at most 1, whatever the unit."""
    if spacing is None:
        return np.ones(len(shape))
    sizes = checks.real_array(spacing, "spacing").astype(np.float64)
    if sizes.shape != (len(shape),) or sizes.min() <= 0:
        raise InputError(
            f"spacing needs {len(shape)} sizes above zero, one for each axis but the channels', "
            f"not {sizes.tolist()}"
        )
    used = np.array(shape) > 1
    return np.where(used, sizes[used].min(initial=sizes.max()) / sizes, 1)


class Gradient(Operator):
    """Forward differences, stacked on a new first axis. Those that would cross an edge are 0.

    With `periodic`, they wrap around instead. With `spacing`, the distance between samples along
    each axis, they are slopes per smallest spacing.

    >>> Gradient((3,)).apply([1, 4, 9])
    array([[3., 5., 0.]])
    """

    is_diagonal = True

    def __init__(
        self, shape: Shape, *, periodic: bool = False, spacing: ArrayLike | None = None
    ) -> None:
        self.input_shape = shape = checks.shape(shape)
        self.output_shape = (len(shape), *shape)
        self.periodic, self.scales = periodic, scales_for(spacing, shape)
        self.basis = Fourier(shape, shape) if periodic else Cosine(shape)
        if not periodic:
            valid = (
                tuple(slice(n - (a == b)) for b, n in enumerate(shape)) for a in range(len(shape))
            )
            self.differences = tuple(
                Difference((a,), float(self.scales[a]), own) for a, own in enumerate(valid)
            )

    def _apply(self, x: Array) -> Array:
        ndim = len(self.input_shape)
        slopes = np.zeros((*x.shape[:-ndim], *self.output_shape), x.dtype)
        for axis, slope in enumerate(np.moveaxis(slopes, -ndim - 1, 0), start=-ndim):
            for here, ahead in self._neighbours(axis):
                np.subtract(x[ahead], x[here], out=slope[here])
            if self.scales[axis] != 1:
                slope *= float(self.scales[axis])
        return slopes

    def _adjoint(self, y: Array) -> Array:
        ndim = len(self.input_shape)
        x = np.zeros((*y.shape[: -ndim - 1], *self.input_shape), y.dtype)
        for axis, slope in enumerate(np.moveaxis(y, -ndim - 1, 0), start=-ndim):
            slope = slope if self.scales[axis] == 1 else slope * float(self.scales[axis])
            for here, ahead in self._neighbours(axis):
                x[here] -= slope[here]
                x[ahead] += slope[here]
        return x

    @property
    def squared_norm(self) -> float:
        return 4.0 * max(1, float(np.sum(self.scales[np.array(self.input_shape) > 1] ** 2)))

    def gram_bound(self, basis: Basis | None) -> Array | float:
        if basis is None or (self.periodic and basis != self.basis):
            return self.squared_norm
        # Exact in its own basis. Otherwise Fourier's adds the differences that wrap around.
        pairs = zip(self.scales, basis.frequencies(), strict=True)
        return sum(scale**2 * (2 - 2 * np.cos(frequency)) for scale, frequency in pairs)

    def _neighbours(self, axis: int) -> list[tuple[Index, Index]]:
        """Indices of entries and of those that follow them along a negative `axis`."""
        rest = (slice(None),) * (-axis - 1)
        parts = [(slice(-1), slice(1, None)), *[(slice(-1, None), slice(1))] * self.periodic]
        return [((..., here, *rest), (..., ahead, *rest)) for here, ahead in parts]
