"""An image as it comes from a file."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from suretune.io.geometry import SPACE, Geometry
from suretune.io.nodata import with_gaps
from suretune.util.arrays import Array
from suretune.util.layout import with_channels

PHOTOS = ("PNG", "JPEG", "WebP", "AVIF", "BMP")


@dataclass(frozen=True)
class Metadata:
    """`own` is what only the format of `origin` can hold. The rest can move between formats."""

    origin: str = ""
    own: Any = None
    is_plain: bool = False  # `own` says only how the pixels are stored
    coordinates: str = ""  # the name of any that only `own` holds, as of the sky
    profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None  # across, and down

    def kept_in(self, kind: str) -> Any:
        return self.own if kind == self.origin else None

    def lost_in(self, kind: str) -> list[str]:
        """The parts that a file of this kind cannot hold."""
        holders = ("PNG", "JPEG", "WebP", "AVIF", "TIFF")
        parts = [
            (self.coordinates, self.coordinates, (self.origin,)),
            (f"{self.origin} metadata", not self.is_plain and self.own, (self.origin,)),
            ("colour profile", self.profile, holders),
            ("EXIF", self.exif, holders),
            ("XMP", self.xmp, holders),
        ]
        return [name for name, part, kinds in parts if part and kind not in kinds]


@dataclass(frozen=True)
class ImageFile:
    """Pixels in the file's own dtype and units, with any transparency kept apart."""

    pixels: Array
    channel_axis: int | None = None
    alpha: Array | None = None
    geometry: Geometry = field(default_factory=Geometry)
    metadata: Metadata = Metadata()
    valid: Array | None = None  # along `grid`, if the file has a mask of where there are data
    nodata: float | None = None  # the value that the file declares to mean "no data"
    space: str | None = None  # "inverted" where 0 is white; "lab" with a* and b* about mid-range
    ome: str = ""  # the XML, which may describe the optics
    name: str = ""  # of one series among several
    is_auxiliary: bool = False  # a thumbnail, a slide's label or a scout
    notes: tuple[str, ...] = ()  # warnings from reading

    @property
    def values(self) -> Array:
        """The pixels, with NaN where there are no data."""
        values = with_gaps(self.pixels, self.nodata)
        return values if self.valid is None else np.where(self.is_masked, np.float32("nan"), values)

    @property
    def is_masked(self) -> Array:
        """It broadcasts against the pixels."""
        assert self.valid is not None
        return ~self.valid.reshape(with_channels(self.grid, 1, self.channel_axis))

    def is_native(self, kind: str) -> bool:
        """Whether a file of this kind takes its own metadata back, which hold its geometry."""
        if self.metadata.origin == "Zarr":
            return kind == "Zarr" or (kind == "OME-Zarr" and bool(self.metadata.own.above))
        return self.metadata.origin == kind

    @classmethod
    def from_samples(cls, samples: Array, has_alpha: bool) -> "ImageFile":
        """From an array whose last axis holds the colours, and then the alpha if there is one."""
        alpha = samples[..., -1] if has_alpha else None
        colours = samples[..., :-1] if has_alpha else samples
        if colours.shape[-1] == 1:
            return cls(colours[..., 0], None, alpha)
        return cls(colours, -1, alpha)

    @property
    def frames(self) -> tuple[int, ...]:
        """The axes of `grid` that the file says are not space."""
        return self.geometry.frames

    @property
    def _sizes(self) -> list[float | None]:
        """Along `grid`, where it is space and has more than one voxel."""
        pairs = enumerate(zip(self.geometry.steps, self.grid, strict=False))
        return [step if n > 1 and axis not in self.frames else None for axis, (step, n) in pairs]

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """Along `grid`, if the voxels are not cubes. An axis with no size counts as the finest."""
        given = [size for size in self._sizes if size]
        if not given or max(given) < 1.01 * min(given):
            return None
        return tuple(size or min(given) for size in self._sizes)

    @property
    def voxel(self) -> tuple[float | None, ...] | None:
        """In metres along `grid`, if the unit is known."""
        unit = self.geometry.unit
        if not (unit and any(self._sizes)):
            return None
        return tuple(size and size * unit for size in self._sizes)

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
        marks = [name in SPACE for name in axes.upper()]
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
