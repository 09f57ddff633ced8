"""Between the user's order of axes and the solvers', which has the channels first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError


def channels_first(array: Array, channel_axis: int | None) -> Array:
    """The data, with a first axis of channels even if there is only one."""
    if array.ndim <= (channel_axis is not None):
        besides = "" if channel_axis is None else " besides channel_axis"
        raise InputError(f"y has shape {array.shape}, but needs at least one axis{besides}")
    if channel_axis is None:
        return array[np.newaxis]
    axis = checks.whole(channel_axis, "channel_axis", -array.ndim, array.ndim - 1)
    return np.moveaxis(array, axis, 0)


def with_channels(
    entries: Sequence[Any], channels: Any, channel_axis: int | None
) -> tuple[Any, ...]:
    """A shape or an index of the grid, with `channels` put where the user keeps that axis."""
    if channel_axis is None:
        return tuple(entries)
    place = channel_axis % (len(entries) + 1)
    return (*entries[:place], channels, *entries[place:])


def user_shape(shape: Shape, channel_axis: int | None) -> Shape:
    """Of the array that `channels_first` gave this shape."""
    return with_channels(shape[1:], shape[0], channel_axis)


def by_channel(values: Array, channel_axis: int | None, ndim: int) -> Any:
    """A number if all channels agree, and otherwise an array that broadcasts against y."""
    if values.min() == values.max() or channel_axis is None:
        return float(values.flat[0])
    return values.reshape(-1, *[1] * (ndim - 1 - channel_axis % ndim))


def user_layout(x: Array, channel_axis: int | None, dtype: type) -> Array:
    """Undo `channels_first`, in a new array of `dtype`."""
    moved = x[0] if channel_axis is None else np.moveaxis(x, 0, min(channel_axis, x.ndim - 1))
    return np.array(moved, dtype, order="C")


def float_type(y: Array) -> type:
    """The dtype of an estimate from `y`."""
    return np.float32 if y.dtype.type is np.float32 else np.float64


def held_like(y: Array, values: Array) -> Array:
    """`values` in that dtype, unless they are too large for it."""
    fits = float_type(y) is np.float32 and not (np.abs(values) > 3e38).any()
    return values.astype(np.float32) if fits else values
