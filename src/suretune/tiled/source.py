"""A lazy array, seen with its channels first, and the graph that restores it."""

from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.array
import numpy as np

from suretune.errors import InputError
from suretune.tiled import tile
from suretune.tiled.tiling import Tiling
from suretune.util.arrays import Array, Index, Shape
from suretune.util.layout import channels_first, float_type, user_layout, with_channels


class Source:
    def __init__(self, array: Any, channel_axis: int | None) -> None:
        if not hasattr(array, "dtype"):
            raise InputError("y is a group of arrays; pass one of them, such as y['0']")
        if np.dtype(array.dtype).kind not in "biuf" or not np.prod(array.shape) > 0:
            raise InputError(f"y must hold real numbers and have a known shape, not {array}")
        self.array, self.channel_axis = array, channel_axis
        self.is_dask = isinstance(array, dask.array.Array)
        stand_in = np.broadcast_to(np.zeros((), array.dtype), array.shape)
        shape = channels_first(stand_in, channel_axis).shape
        self.channels, self.grid, self.dtype = shape[0], shape[1:], float_type(stand_in)

    def part(self, index: Index) -> Any:
        """A task that gives this part of the grid."""
        whole = with_channels(index, slice(None), self.channel_axis)
        if self.is_dask:
            return dask.delayed(_read)(self.array[whole], ..., self.channel_axis)
        return dask.delayed(partial(_read, self.array, whole, self.channel_axis), name=None)()

    def unchanged(self) -> Any:
        if self.is_dask:
            return self.array.astype(self.dtype)
        return dask.array.from_array(self.array, name=False, meta=np.zeros(0)).astype(self.dtype)

    def restored(self, tiling: Tiling, recipe: tile.Recipe) -> Any:
        axis = self.channel_axis
        chunks = with_channels(tiling.chunks, (self.channels,), axis)
        options: dict[str, Any] = {
            "chunks": chunks,
            "meta": np.zeros([0] * len(chunks), self.dtype),
        }
        options |= {"dtype": self.dtype, "name": f"suretune-{uuid4().hex}"}
        if not self.is_dask:  # each tile reads its own halo, so that none waits for another
            return dask.array.map_blocks(_Restorer(tiling, recipe, axis, self.array), **options)
        depth = dict(enumerate(with_channels(tiling.halo, 0, axis)))
        padded = dask.array.overlap.overlap(self.array.rechunk(chunks), depth, "none")
        return padded.map_blocks(_Restorer(tiling, recipe, axis), **options)


def _read(array: Any, index: Any, channel_axis: int | None) -> Array:
    part = array[index]
    part = np.ma.filled(part.astype(float), np.nan) if np.ma.isMA(part) else np.asarray(part)
    return channels_first(part, channel_axis)


@dataclass(frozen=True)
class _Restorer:
    tiling: Tiling
    recipe: tile.Recipe
    channel_axis: int | None
    store: Any = None

    def __call__(self, *block: Array, block_id: Shape) -> Array:
        axis, place = self.channel_axis, list(block_id)
        if axis is not None:
            del place[axis]
        outer, inner = self.tiling.around(tuple(place))
        whole = with_channels(outer, slice(None), axis)
        y = _read(block[0], ..., axis) if block else _read(self.store, whole, axis)
        number = int(np.ravel_multi_index(place, [*map(len, self.tiling.chunks)]))
        x = tile.restore(y, number, self.recipe, workers=1)
        return user_layout(x[:, *inner], axis, x.dtype.type)
