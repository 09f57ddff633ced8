"""Dask, Zarr and xarray inputs, recognised without importing those libraries."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from suretune.arrays import Array, Index, Shape
from suretune.result import Result


class Store(ABC):
    """An array on disk that any worker can read a part of, as it can of a Zarr array."""

    shape: Shape
    dtype: np.dtype[Any]

    @abstractmethod
    def __getitem__(self, index: Index) -> Array: ...


def comes_from(value: Any, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def lazy_array(y: Any) -> Any:
    """The Dask array, Zarr array or store that `y` is or labels; None if it is in memory."""
    y = y.data if _is_labelled(y) else y
    is_dask = comes_from(y, "dask") and hasattr(y, "chunks")
    return y if is_dask or comes_from(y, "zarr") or isinstance(y, Store) else None


def labelled_like(y: Any, result: Result) -> Result:
    """With the coordinates of `y`, if it has any."""
    return (
        replace(result, estimate=y.copy(deep=False, data=result.estimate).drop_encoding())
        if _is_labelled(y)
        else result
    )


def _is_labelled(y: Any) -> bool:
    return comes_from(y, "xarray") and hasattr(y, "dims") and hasattr(y, "dtype")
