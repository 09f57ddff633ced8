"""Between the user's order of axes and the solvers', which has the channels first."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array, Shape


class Channels(NamedTuple):
    """Several axes that are not space. The solvers see them as one."""

    axes: Shape
    lengths: Shape


class Mosaic(NamedTuple):
    """A raw Bayer image of this shape. The solvers see the four pixels of its cell as channels."""

    shape: Shape

    def split(self, array: Array) -> Array:
        """An odd row or column is completed from the cell before it."""
        if array.size == 1:
            return array[np.newaxis]
        if 1 in array.shape:
            array = np.broadcast_to(array, self.shape)
        even = np.pad(array, [(0, length % 2) for length in array.shape], "reflect")
        return np.array([even[row::2, column::2] for row, column in np.ndindex(2, 2)])

    def merged(self, planes: Array) -> Array:
        if planes.size == 1:
            return planes[0]
        rows, columns = self.shape
        grid = ((rows + 1) // 2, (columns + 1) // 2)
        grid = grid if planes[0].size == 1 else planes.shape[1:]
        cells = np.broadcast_to(planes, (4, *grid)).reshape(2, 2, *grid).transpose(2, 0, 3, 1)
        return cells.reshape(2 * grid[0], 2 * grid[1])[:rows, :columns]


ChannelAxis: TypeAlias = int | Channels | Mosaic | None


def named_channels(axes: Any, shape: Shape, channel_axis: Any) -> ChannelAxis:
    """From the argument `axes`, in which X, Y and Z are space."""
    if not (isinstance(axes, str) and axes.isalpha() and len(axes) == len(shape)):
        raise InputError(f"axes needs a letter for each axis of {shape}, as in 'TYX', not {axes!r}")
    others = tuple(axis for axis, name in enumerate(axes.upper()) if name not in "XYZ")
    if len(others) == len(shape):
        raise InputError(f"axes must name some space, by X, Y or Z, and is {axes!r}")
    if channel_axis is not None:
        axis = checks.whole(channel_axis, "channel_axis", -len(shape), len(shape) - 1)
        if axis % len(shape) not in others:
            raise InputError(f"channel_axis is {axis}, which axes={axes!r} calls space")
    if len(others) > 1:
        return Channels(others, tuple(shape[axis] for axis in others))
    return others[0] if others else None


class Layout(NamedTuple):
    """How the user holds y. Complex values gain a last axis for their two parts."""

    shape: Shape
    channel_axis: ChannelAxis
    is_complex: bool = False

    def inward(self, values: ArrayLike) -> Array:
        """What broadcasts against the user's y, as what broadcasts against the solvers'."""
        moved = channels_first(
            np.array(values, copy=None, ndmin=len(self.shape)), self.channel_axis
        )
        return moved[..., np.newaxis] if self.is_complex else moved

    def outward(self, values: Array) -> Array:
        """Undo `inward`, as a view."""
        return user_view(values[..., 0] if self.is_complex else values, self.channel_axis)

    def window(self, index: Sequence[slice]) -> "Layout":
        """That of a part of the grid."""
        lengths = [part.stop - part.start for part in index]
        axis = self.channel_axis
        if isinstance(axis, Mosaic):
            shape = tuple(2 * length for length in lengths)
            return Layout(shape, Mosaic(shape))
        for place in channel_axes(axis, len(index)):
            lengths.insert(place, self.shape[place])
        return Layout(tuple(lengths), axis)

    def by_channel(self, values: Array) -> Any:
        """A number if all channels agree, and otherwise an array that broadcasts against y."""
        if values.min() == values.max() or self.channel_axis is None:
            return float(values.flat[0])
        if isinstance(self.channel_axis, Mosaic):  # one sensor recorded them all
            return float(values.mean())
        if isinstance(self.channel_axis, Channels):
            ones = [1] * (len(self.shape) - len(self.channel_axis.axes))
            return user_view(values.reshape(-1, *ones), self.channel_axis)
        return values.reshape(
            -1, *[1] * (len(self.shape) - 1 - self.channel_axis % len(self.shape))
        )


def channels_first(array: Array, channel_axis: ChannelAxis) -> Array:
    """The data, with a first axis of channels even if there is only one."""
    if isinstance(channel_axis, Mosaic):
        return channel_axis.split(array)
    if isinstance(channel_axis, Channels):
        count = len(channel_axis.axes)
        moved = np.moveaxis(array, channel_axis.axes, range(count))
        if math.prod(moved.shape[:count]) > 1:
            moved = np.broadcast_to(moved, (*channel_axis.lengths, *moved.shape[count:]))
        return moved.reshape(-1, *moved.shape[count:])
    if array.ndim <= (channel_axis is not None):
        besides = "" if channel_axis is None else " besides channel_axis"
        raise InputError(f"y has shape {array.shape}, but needs at least one axis{besides}")
    if channel_axis is None:
        return array[np.newaxis]
    axis = checks.whole(channel_axis, "channel_axis", -array.ndim, array.ndim - 1)
    return np.moveaxis(array, axis, 0)


def user_view(x: Array, channel_axis: ChannelAxis) -> Array:
    """Undo `channels_first`."""
    if isinstance(channel_axis, Mosaic):
        return channel_axis.merged(x)
    if isinstance(channel_axis, Channels):
        axes, lengths = channel_axis
        unfolded = x.reshape(*(lengths if len(x) > 1 else [1] * len(axes)), *x.shape[1:])
        return np.moveaxis(unfolded, range(len(axes)), axes)
    return x[0] if channel_axis is None else np.moveaxis(x, 0, min(channel_axis, x.ndim - 1))


def user_layout(x: Array, channel_axis: ChannelAxis, dtype: type) -> Array:
    """`user_view`, contiguous and in `dtype` unless the values are too large for that."""
    if dtype is np.float32 and x.dtype != dtype and (np.abs(x) > 3e38).any():
        dtype = np.float64
    return np.ascontiguousarray(user_view(x, channel_axis), dtype)


def channel_axes(channel_axis: ChannelAxis, space: int) -> Shape:
    """Their places among so many axes of space."""
    if isinstance(channel_axis, Channels):
        return channel_axis.axes
    if channel_axis is None or isinstance(channel_axis, Mosaic):
        return ()
    return (channel_axis % (space + 1),)


def with_channels(entries: Sequence[Any], channels: Any, axis: ChannelAxis) -> tuple[Any, ...]:
    """A shape or an index of the grid, with `channels` put wherever the user keeps some."""
    whole = list(entries)
    for place in channel_axes(axis, len(entries)):
        whole.insert(place, channels)
    return tuple(whole)


def part_of(values: Array, index: Sequence[slice]) -> Array:
    """A window of the grid, in what broadcasts against data with their channels first."""
    pairs = zip(index, values.shape[1:], strict=True)
    return values[:, *(part if length > 1 else slice(None) for part, length in pairs)]


def with_nan(y: Array, missing: Array) -> Array:
    return np.where(missing, np.nan, y.astype(float_type(y)))


def float_type(y: Array) -> type:
    """The dtype of an estimate from `y`."""
    return np.float32 if y.dtype.type is np.float32 else np.float64
