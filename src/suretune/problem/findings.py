"""What `identify` finds in the data, besides the noise."""

from typing import NamedTuple

from suretune.util.arrays import Array


class Blur(NamedTuple):
    psf: Array
    warnings: tuple[str, ...] = ()
    is_fitted: bool = False  # its width was read from the data
    model: str | None = None  # as it was fitted
    is_absent: bool = False  # the image is only to be denoised


class Background(NamedTuple):
    """The level below which a blurred scene cannot lie. In the data's units, for each channel."""

    levels: Array
    brightness: Array  # above those, where the light is
    is_sparse: bool  # the light is in few places


class TableScale(NamedTuple):
    """The solvers see (`values` − `offsets`) / `units`."""

    values: Array
    offsets: Array
    units: Array  # of each column
