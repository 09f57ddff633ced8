"""What a TIFF file says beside its pixels: plain tags, ImageJ's and OME's."""

import itertools
import math
import re
from dataclasses import dataclass, field
from typing import Any

import tifffile

from suretune.io.image import ImageFile, Metadata

_PROFILE, _XMP = 34675, 700
# Who made it, when and with what; which way is up; and where on Earth it lies.
_COPIED = {269, 271, 272, 274, 285, 306, 315, 316, 33432, 33550, 33922, 34264}
_COPIED |= {34735, 34736, 34737, 42112, 42113}
_LOSSLESS = {5: "lzw", 8: "zlib", 32773: "packbits", 32946: "zlib", 50000: "zstd"}
_PER_INCH = {2: 1.0, 3: 2.54}
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
_METRES |= dict.fromkeys(("µm", "μm", "um", "micron", "\\u00B5m"), 1e-6)
_IMAGEJ_REBUILT = ("ImageJ", "images", "channels", "slices", "frames")
_PLANE_LISTS = re.compile(r"(?:\s*<((?:\w+:)?)TiffData\b(?:[^>]*/>|.*?</\1TiffData>))+", re.DOTALL)


@dataclass(frozen=True)
class Tags:
    """`settings` are arguments of `tifffile.imwrite` that reproduce the file."""

    axes: str = ""
    is_named: bool = False  # the file itself says what its axes are
    alpha: str = "unassalpha"
    copied: tuple[tuple[Any, ...], ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    def options(self, image: ImageFile) -> dict[str, Any]:
        metadata = image.metadata
        blobs = {_PROFILE: image.profile, _XMP: metadata.xmp}
        extra = [(code, 7, len(blob), blob, True) for code, blob in blobs.items() if blob]
        dpi = {"resolution": metadata.dpi, "resolutionunit": "inch"} if metadata.dpi else {}
        return {**dpi, **self.settings, "extratags": [*self.copied, *extra]}


def metadata_of(tiff: Any, page: Any, axes: str) -> Metadata:
    settings = {"byteorder": tiff.byteorder, "compression": _LOSSLESS.get(page.compression)}
    if "XResolution" in page.tags and min(page.resolution) > 0:
        settings |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    shaped = tiff.shaped_metadata[0] if tiff.is_shaped and tiff.shaped_metadata else {}
    if tiff.is_ome:
        settings |= {"ome": False, "metadata": None, "description": _ome(tiff).encode()}
    elif tiff.is_imagej and page.dtype.char in "BHhf" and not axes.strip("TZCYXS"):
        kept = {k: v for k, v in tiff.imagej_metadata.items() if k not in _IMAGEJ_REBUILT}
        settings |= {"imagej": True, "metadata": {**kept, "axes": axes}}
        settings |= {"colormap": page.colormap} if page.dtype == "uint8" else {}
    elif len(shaped) > 1:
        kept = {k: v for k, v in shaped.items() if k not in ("shape", "truncated")}
        settings["metadata"] = kept
    elif page.description and not (tiff.is_shaped or tiff.is_imagej):
        settings["description"] = page.description.encode()

    copied = tuple(
        (tag.code, tag.dtype, tag.count, _as_written(tag.value), True)
        for tag in page.tags
        if tag.code in _COPIED
    )
    is_named = tiff.is_ome or "axes" in (settings.get("metadata") or ())
    alpha = "assocalpha" if tifffile.EXTRASAMPLE.ASSOCALPHA in page.extrasamples else "unassalpha"
    scale = _PER_INCH.get(settings.get("resolutionunit", 0))
    return Metadata(
        origin="TIFF",
        own=Tags(axes, is_named, alpha, copied, settings),
        is_plain=not (copied or settings.get("description") or settings.get("metadata")),
        profile=page.tags.valueof(_PROFILE),
        xmp=_as_written(page.tags.valueof(_XMP)),
        dpi=(scale * page.resolution[0], scale * page.resolution[1]) if scale else None,
    )


def _as_written(value: Any) -> Any:
    """tifffile writes text that is not ASCII only as bytes."""
    return value.encode() if isinstance(value, str) else value


def _ome(tiff: Any) -> str:
    """The OME-XML for a new file that holds all planes in order, and points at no other file."""
    series, numbers = tiff.series[0], itertools.count()
    planes = math.prod(series.shape) // math.prod(series.keyframe.shape)

    def in_order(match: re.Match[str]) -> str:
        return f'<{match[1]}TiffData IFD="{next(numbers) * planes}" PlaneCount="{planes}"/>'

    return re.sub(r' UUID="[^"]*"', "", _PLANE_LISTS.sub(in_order, tiff.ome_metadata), count=1)


def sizes_of(tiff: Any, page: Any, axes: str) -> list[float | None]:
    """The size of a voxel along each axis but the channels', in any one unit, where it is known."""
    sizes = {}
    if tiff.is_ome:
        for axis in "ZYX":
            size = re.search(rf'PhysicalSize{axis}="([^"]+)"', tiff.ome_metadata)
            unit = re.search(rf'PhysicalSize{axis}Unit="([^"]+)"', tiff.ome_metadata)
            if size:
                sizes[axis] = float(size[1]) * _METRES.get(unit[1] if unit else "µm", 1e-6)
    elif "XResolution" in page.tags and min(page.resolution) > 0:
        sizes = {"X": 1 / page.resolution[0], "Y": 1 / page.resolution[1]}
    if not tiff.is_ome and "spacing" in (found := tiff.imagej_metadata or {}):
        across, deep = (_METRES.get(found.get(key, "")) for key in ("unit", "zunit"))
        scale = deep / across if across and deep else 1
        sizes = {"X": 1, "Y": 1, **sizes, "Z": abs(float(found["spacing"])) * scale}
    return [sizes.get(axis) for axis in axes if axis not in "CS"]
