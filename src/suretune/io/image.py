"""An image as it comes from a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from suretune.io.nodata import with_gaps
from suretune.util.arrays import Array
from suretune.util.layout import with_channels

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "inch": 0.0254}
METRES |= dict.fromkeys(("µm", "μm", "um", "micron", "microns", "\\u00B5m"), 1e-6)


@dataclass(frozen=True)
class Metadata:
    """`own` is what only the format of `origin` can hold. The rest can move between formats."""

    origin: str = ""
    own: Any = None
    is_plain: bool = False  # `own` says only how the pixels are stored
    profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None  # across, and down

    def kept_in(self, kind: str) -> Any:
        return self.own if kind == self.origin else None

    def lost_in(self, kind: str) -> list[str]:
        """The parts that a file of this kind cannot hold."""
        photos = ("PNG", "JPEG")
        parts = [
            (f"{self.origin} metadata", not self.is_plain and self.own, (self.origin,)),
            ("colour profile", self.profile, (*photos, "TIFF")),
            ("EXIF", self.exif, (*photos, "TIFF")),
            ("XMP", self.xmp, (*photos, "TIFF")),
        ]
        return [name for name, part, holders in parts if part and kind not in holders]


@dataclass(frozen=True)
class ImageFile:
    """Pixels in the file's own dtype and units, with any transparency kept apart."""

    pixels: Array
    channel_axis: int | None = None
    alpha: Array | None = None
    spacing: tuple[float, ...] | None = None  # along `grid`, if the voxels are not cubes
    metadata: Metadata = Metadata()
    voxel: tuple[float | None, ...] | None = None  # in metres along `grid`, if the unit is known
    axes: str = ""  # the names of `grid`, where they may differ from the last of TZYX
    frames: tuple[int, ...] = ()  # the axes of `grid` that the file says are not space
    nodata: float | None = None  # the value that the file declares to mean "no data"
    space: str | None = None  # "inverted" where 0 is white; "lab" with a* and b* about mid-range
    ome: str = ""  # the XML, which may describe the optics
    name: str = ""  # of one series among several
    is_auxiliary: bool = False  # a thumbnail or a slide's label
    notes: tuple[str, ...] = ()  # warnings from reading

    @property
    def values(self) -> Array:
        """The pixels, with NaN where there are no data."""
        return with_gaps(self.pixels, self.nodata)

    @classmethod
    def from_samples(cls, samples: Array, has_alpha: bool) -> "ImageFile":
        """From an array whose last axis holds the colours, and then the alpha if there is one."""
        alpha = samples[..., -1] if has_alpha else None
        colours = samples[..., :-1] if has_alpha else samples
        if colours.shape[-1] == 1:
            return cls(colours[..., 0], None, alpha)
        return cls(colours, -1, alpha)

    def sized(self, sizes: Sequence[float | None] | None, unit: float | None = None) -> "ImageFile":
        """With these voxel sizes, in a `unit` of so many metres if that is known. An axis without
        a size, such as time, counts as the finest."""
        pairs = zip(sizes or (), self.grid, strict=False)
        known = [size if size and 0 < size < math.inf and n > 1 else None for size, n in pairs]
        given = [size for size in known if size]
        voxel = tuple(size and size * unit for size in known) if given and unit else None
        if not given or max(given) < 1.01 * min(given):
            return replace(self, voxel=voxel)
        return replace(self, voxel=voxel, spacing=tuple(size or min(given) for size in known))

    def holding(self, values: Array) -> "ImageFile":
        """For values of another kind. The metadata describe the pixels, so they must be alike."""
        alike = (values.shape, values.dtype) == (
            self.pixels.shape,
            self.pixels.dtype.newbyteorder("="),
        )
        return replace(self, pixels=values) if alike else ImageFile(values, notes=self.notes)

    def grey_if_possible(self) -> "ImageFile":
        """A palette of greys is a grey image, not three channels with the same noise."""
        if self.channel_axis is None or (self.pixels != self.pixels[..., :1]).any():
            return self
        return replace(self, pixels=self.pixels[..., 0], channel_axis=None)

    @property
    def profile(self) -> bytes | None:
        """The colour profile, unless a palette or CMYK left the pixels in another space."""
        profile, colour = self.metadata.profile, b"Lab " if self.space == "lab" else b"RGB "
        space = colour if self.channels == 3 else b"GRAY"
        return profile if profile and profile[16:20] == space else None

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape without the channels."""
        shape = list(self.pixels.shape)
        if self.channel_axis is not None:
            del shape[self.channel_axis]
        return tuple(shape)

    @property
    def letters(self) -> str | None:
        """For the argument `axes`, if some of the grid is not space."""
        if not any(self.grid[axis] > 1 for axis in self.frames):
            return None
        space = iter(
            "ZYX"[len(self.frames) - len(self.grid) :].rjust(len(self.grid) - len(self.frames), "Z")
        )
        names = ["T" if axis in self.frames else next(space) for axis in range(len(self.grid))]
        return "".join(with_channels(names, "C", self.channel_axis))

    def space_among(self, axes: str | None) -> list[bool]:
        """For each axis of `grid`, whether the argument `axes` makes it space."""
        if axes is None or len(axes) != self.pixels.ndim:
            return [True] * len(self.grid)
        marks = [name in "XYZ" for name in axes.upper()]
        if self.channel_axis is not None:
            del marks[self.channel_axis]
        return marks

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.pixels.shape[self.channel_axis]

    def samples(self) -> Array:
        """The inverse of `from_samples`, but plain grey gets no last axis."""
        if self.channel_axis is None:
            colours = self.pixels[..., np.newaxis]
        else:
            colours = np.moveaxis(self.pixels, self.channel_axis, -1)
        if self.alpha is not None:
            alpha = self.alpha[..., np.newaxis].astype(colours.dtype)
            colours = np.concatenate([colours, alpha], axis=-1)
        return np.ascontiguousarray(colours[..., 0] if colours.shape[-1] == 1 else colours)


def frames_of(names: str) -> tuple[int, ...]:
    """From the letters of a grid. I and Q stand for axes of unknown meaning."""
    return tuple(axis for axis, name in enumerate(names) if name not in "XYZIQ")
