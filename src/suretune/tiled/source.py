"""A large array, seen with its channels first: in memory, or lazy and worked on by Dask."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from suretune.errors import InputError
from suretune.tiled.tiling import Tiling, Window
from suretune.util import progress
from suretune.util.arrays import Array, Index, Shape
from suretune.util.containers import comes_from, lazy_array
from suretune.util.extras import require
from suretune.util.layout import (
    ChannelAxis,
    channel_axes,
    channels_first,
    float_type,
    user_layout,
    with_channels,
)
from suretune.util.threads import capped, cores, parallel_map

Work = Callable[[Array, int], Any]  # of the values of a window or a tile, and its number

# The work on a sample takes about as long as restoring so many values.
SAMPLE_VALUES = 4e6


def source_of(y: Any, channel_axis: ChannelAxis) -> "Source":
    lazy = lazy_array(y)
    source = (
        Source(np.asanyarray(y), channel_axis) if lazy is None else LazySource(lazy, channel_axis)
    )
    source.container = y
    return source


def share_before_tiles(source: "Source") -> float:
    """Of the wait for an array in tiles, the usual share of the work on its sample."""
    if source.is_lazy:  # its tiles are restored later
        return 1.0
    return SAMPLE_VALUES / (SAMPLE_VALUES + source.array.size)


class Source:
    container: Any = None  # the array as it was given, for its labels
    is_lazy = False

    def __init__(self, array: Any, channel_axis: ChannelAxis) -> None:
        if not hasattr(array, "dtype"):
            raise InputError("y is a group of arrays; pass one of them, such as y['0']")
        if np.dtype(array.dtype).kind not in "biuf" or not np.prod(array.shape) > 0:
            raise InputError(f"y must hold real numbers and have a known shape, not {array}")
        self.array = array
        self.channel_axis = channel_axis
        stand_in = np.broadcast_to(np.zeros((), array.dtype), array.shape)
        shape = channels_first(stand_in, channel_axis).shape
        self.channels = shape[0]
        self.grid = shape[1:]
        self.dtype = float_type(stand_in)

    def _whole(self, index: Index) -> Index:
        return with_channels(index, slice(None), self.channel_axis)

    def read(self, window: Window) -> Array:
        return _read(self.array, self._whole(window.index), self.channel_axis)

    def _apply(self, work: Work, window: Window) -> Any:
        return _on_one_thread(work, self.read(window), window.number)

    def each(self, work: Work, windows: Sequence[Window]) -> Sequence[Any]:
        return parallel_map(progress.each(partial(self._apply, work), len(windows)), windows)

    def unchanged(self) -> Any:
        return self.array.astype(self.dtype)

    def restored(self, tiling: Tiling, work: Work) -> Any:
        estimate = np.empty(self.array.shape, self.dtype)
        restorer = _Restorer(tiling, work, self.channel_axis, self.array)
        places = list(np.ndindex(*map(len, tiling.chunks)))
        done = itertools.count(1)

        def fill(place: Shape) -> None:
            cuts = zip(place, tiling.chunks, strict=True)
            core = tuple(slice(n * cut[0], n * cut[0] + cut[n]) for n, cut in cuts)
            block_id = with_channels(place, 0, self.channel_axis)
            estimate[self._whole(core)] = restorer(block_id=block_id)
            progress.say(f"restoring: {next(done)} of {len(places)} tiles")

        parallel_map(progress.each(fill, len(places)), places)
        return estimate


class LazySource(Source):
    is_lazy = True

    def __init__(self, array: Any, channel_axis: ChannelAxis) -> None:
        require("dask.array", "dask")
        super().__init__(array, channel_axis)
        self.is_dask = comes_from(array, "dask")

    def each(self, work: Work, windows: Sequence[Window]) -> Sequence[Any]:
        import dask

        def call(window: Window) -> Any:
            if not self.is_dask:
                return dask.delayed(partial(self._apply, work, window), name=None)()
            part = self.array[self._whole(window.index)]
            y = dask.delayed(_read)(part, ..., axis)
            return dask.delayed(partial(_on_one_thread, work))(y, window.number)

        axis = dask.delayed(self.channel_axis, traverse=False)
        threads = min(dask.config.get("num_workers", None) or cores(), cores())
        with dask.config.set(num_workers=threads):
            return dask.compute(*map(call, windows))

    def unchanged(self) -> Any:
        import dask.array

        if self.is_dask:
            return super().unchanged()
        return dask.array.from_array(self.array, name=False, meta=np.zeros(0)).astype(self.dtype)

    def restored(self, tiling: Tiling, work: Work) -> Any:
        import dask.array

        axis = self.channel_axis
        cuts = zip(with_channels(tiling.chunks, None, axis), self.array.shape, strict=True)
        chunks = tuple(cut or (length,) for cut, length in cuts)
        options: dict[str, Any] = {
            "chunks": chunks,
            "meta": np.zeros([0] * len(chunks), self.dtype),
        }
        options |= {"dtype": self.dtype, "name": f"suretune-{uuid4().hex}"}
        if not self.is_dask:  # each tile reads its own halo, so that none waits for another
            return dask.array.map_blocks(_Restorer(tiling, work, axis, self.array), **options)
        depth = dict(enumerate(with_channels(tiling.halo, 0, axis)))
        padded = dask.array.overlap.overlap(self.array.rechunk(chunks), depth, "none")
        return padded.map_blocks(_Restorer(tiling, work, axis), **options)


def _on_one_thread(work: Work, y: Array, number: int) -> Any:
    """The scheduler already runs one piece on each core."""
    return capped(lambda workers: work(y, number))(workers=1)


def _read(array: Any, index: Any, channel_axis: ChannelAxis) -> Array:
    part = array[index]
    part = np.ma.filled(part.astype(float), np.nan) if np.ma.isMA(part) else np.asarray(part)
    return channels_first(part, channel_axis)


@dataclass(frozen=True)
class _Restorer:
    tiling: Tiling
    recipe: Work  # pickled lazy estimates hold it under this name
    channel_axis: ChannelAxis
    store: Any = None

    def __call__(self, *block: Array, block_id: Shape) -> Array:
        axis = self.channel_axis
        place = np.delete(block_id, channel_axes(axis, len(self.tiling.grid))).tolist()
        outer, inner = self.tiling.around(tuple(place))
        whole = with_channels(outer, slice(None), axis)
        y = _read(block[0], ..., axis) if block else _read(self.store, whole, axis)
        number = int(np.ravel_multi_index(place, [*map(len, self.tiling.chunks)]))
        threads = cores() if isinstance(self.store, np.ndarray) else 1  # as its pool has left it
        x = capped(lambda workers: self.recipe(y, number))(workers=threads)
        return user_layout(x[:, *inner], axis, x.dtype.type)
