"""Between the user's order of axes and the solvers', which has the channels first."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array, Shape


class Layout(NamedTuple):
    """How the user holds y. Complex values gain a last axis for their two parts."""

    shape: Shape
    channel_axis: int | None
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

    def by_channel(self, values: Array) -> Any:
        """A number if all channels agree, and otherwise an array that broadcasts against y."""
        if values.min() == values.max() or self.channel_axis is None:
            return float(values.flat[0])
        return values.reshape(
            -1, *[1] * (len(self.shape) - 1 - self.channel_axis % len(self.shape))
        )


def channels_first(array: Array, channel_axis: int | None) -> Array:
    """The data, with a first axis of channels even if there is only one."""
    if array.ndim <= (channel_axis is not None):
        besides = "" if channel_axis is None else " besides channel_axis"
        raise InputError(f"y has shape {array.shape}, but needs at least one axis{besides}")
    if channel_axis is None:
        return array[np.newaxis]
    axis = checks.whole(channel_axis, "channel_axis", -array.ndim, array.ndim - 1)
    return np.moveaxis(array, axis, 0)


def user_view(x: Array, channel_axis: int | None) -> Array:
    """Undo `channels_first`."""
    return x[0] if channel_axis is None else np.moveaxis(x, 0, min(channel_axis, x.ndim - 1))


def user_layout(x: Array, channel_axis: int | None, dtype: type) -> Array:
    """`user_view`, contiguous and in `dtype` unless the values are too large for that."""
    if dtype is np.float32 and x.dtype != dtype and (np.abs(x) > 3e38).any():
        dtype = np.float64
    return np.ascontiguousarray(user_view(x, channel_axis), dtype)


def with_channels(
    entries: Sequence[Any], channels: Any, channel_axis: int | None
) -> tuple[Any, ...]:
    """A shape or an index of the grid, with `channels` put where the user keeps that axis."""
    if channel_axis is None:
        return tuple(entries)
    place = channel_axis % (len(entries) + 1)
    return (*entries[:place], channels, *entries[place:])


def with_nan(y: Array, missing: Array) -> Array:
    return np.where(missing, np.nan, y.astype(float_type(y)))


def float_type(y: Array) -> type:
    """The dtype of an estimate from `y`."""
    return np.float32 if y.dtype.type is np.float32 else np.float64
