"""Dask, Zarr, xarray and pandas inputs, recognised without importing those libraries."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from suretune.util.arrays import Array, Index, Shape


class Store(ABC):
    """An array on disk that any worker can read a part of, as it can of a Zarr array."""

    shape: Shape
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @abstractmethod
    def __getitem__(self, index: Index) -> Array: ...


def comes_from(value: Any, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def lazy_array(y: Any) -> Any:
    """The Dask array, Zarr array or store that `y` is or labels; None if it is in memory."""
    y = y.data if _is_xarray(y) else y
    is_dask = comes_from(y, "dask") and hasattr(y, "chunks")
    return y if is_dask or comes_from(y, "zarr") or isinstance(y, Store) else None


def labelled_like(y: Any, values: Any) -> Any:
    """`values` with the labels of `y`, if it has any and the same shape."""
    if getattr(y, "shape", None) != values.shape:
        return values
    if _is_xarray(y):
        return y.copy(deep=False, data=values).drop_encoding()
    if not is_pandas(y):
        return values
    import pandas

    if y.ndim == 1:
        return pandas.Series(values, y.index, name=y.name)
    return pandas.DataFrame(values, y.index, y.columns)


def without_axis(y: Any, axis: int) -> Any:
    """A slice of `y` that has the labels of its other axes."""
    if _is_xarray(y):
        return y.isel({y.dims[axis]: 0}, drop=True)
    return (y.iloc[:, 0] if axis % 2 else y.iloc[0]).rename(None) if is_pandas(y) else None


def is_pandas(y: Any) -> bool:
    return comes_from(y, "pandas") and hasattr(y, "iloc")


def _is_xarray(y: Any) -> bool:
    return comes_from(y, "xarray") and hasattr(y, "dims") and hasattr(y, "dtype")
