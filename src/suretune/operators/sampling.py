"""Observing some of a signal's entries, or all of them with unequal gains."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.operators.base import Operator
from suretune.operators.basis import Basis
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.threads import parallel_map


class Diagonal(Operator):
    """Multiplication by `gains`, which broadcast against `shape` and may differ by channel."""

    is_diagonal = True
    inverts_well = True

    def __init__(self, gains: Array, shape: Shape) -> None:
        self.input_shape = self.output_shape = shape
        self.gains = np.broadcast_to(gains, np.broadcast_shapes(gains.shape, shape))
        self.entry_gains = self.gains
        self.samples = not gains.all()
        self._single = self.gains.astype(np.float32)

    def _apply(self, x: Array) -> Array:
        return x * (self._single if x.dtype == np.float32 else self.gains)

    def _adjoint(self, y: Array) -> Array:
        return self._apply(y)

    @cached_property
    def squared_norm(self) -> float:
        return float(np.abs(self.gains).max()) ** 2

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self.gains**2 if basis is None else self.squared_norm

    def rough_inverse(self, y: Array) -> Array:
        x = y / np.where(self.gains != 0, self.gains, 1).astype(y.dtype)
        return _filled(x, *self._nearest) if self.samples else x

    @cached_property
    def _nearest(self) -> tuple[Array, Array]:
        return _nearest_seen(self.gains != 0, len(self.input_shape))


class Mask(Operator):
    """The entries where `observed` is true, as a vector: Φx = x[observed].

    >>> Mask([True, False, True]).apply([1, 2, 3])
    array([1., 3.])
    """

    is_diagonal = True
    inverts_well = True
    samples = True

    def __init__(self, observed: ArrayLike) -> None:
        self.observed = checks.flags(observed, "observed")
        self._places = np.flatnonzero(self.observed)
        if not self._places.size:
            raise InputError("observed is false everywhere; it must be true where x is seen")
        self.input_shape, self.output_shape = self.observed.shape, self._places.shape

    def _apply(self, x: Array) -> Array:
        leading = x.shape[: -len(self.input_shape)]
        return x.reshape(*leading, -1).take(self._places, -1).reshape(*leading, *self.output_shape)

    def _adjoint(self, y: Array) -> Array:
        leading = y.shape[: -len(self.output_shape)]
        x = np.zeros((*leading, self.observed.size), y.dtype)
        x[..., self._places] = y.reshape(*leading, -1)
        return x.reshape(*leading, *self.input_shape)

    @property
    def squared_norm(self) -> float:
        return 1.0

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self.observed.astype(np.float64) if basis is None else 1.0

    def rough_inverse(self, y: Array) -> Array:
        return _filled(self.adjoint(y), *_nearest_seen(self.observed, len(self.input_shape)))


class Subsample(Mask):
    """Every `factor`-th sample of a signal of `shape`, from the first; one factor or one per axis.

    >>> Subsample((2, 4), (1, 2)).apply([[1, 2, 3, 4], [5, 6, 7, 8]])
    array([[1., 3.],
           [5., 7.]])
    """

    def __init__(self, shape: Shape, factor: int | Sequence[int]) -> None:
        observed = np.zeros(checks.shape(shape), bool)
        factors = checks.shape(factor, "factor")
        if len(factors) not in (1, observed.ndim):
            raise InputError(f"factor needs one value or one per axis of {shape}, not {factor}")
        kept = tuple(slice(None, None, step) for step in np.broadcast_to(factors, observed.ndim))
        observed[kept] = True
        super().__init__(observed)
        self.output_shape = observed[kept].shape


def _nearest_seen(seen: Array, ndim: int) -> tuple[Array, Array]:
    """The unseen entries, and for each the flat index of the nearest seen one along the last `ndim`
    axes. A channel with none keeps its own."""
    from scipy.ndimage import distance_transform_edt

    missing = ~seen.reshape(-1, *seen.shape[-ndim:])

    def sources(channel: int) -> Array:
        gaps = missing[channel]
        own = np.flatnonzero(gaps)
        if 0 < len(own) < gaps.size:
            nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
            own = np.ravel_multi_index(nearest.reshape(ndim, -1)[:, own], gaps.shape)
        return own + channel * gaps.size

    return ~seen, np.concatenate(parallel_map(sources, range(len(missing))))


def _filled(x: Array, missing: Array, sources: Array) -> Array:
    """A copy of `x`, whose trailing axes are those of `missing`."""
    flat = x.reshape(-1, missing.size).copy()
    flat[:, missing.ravel()] = flat[:, sources]
    return flat.reshape(x.shape)
