"""What a TIFF file says beside its pixels: plain tags, ImageJ's and OME's."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tifffile

from suretune.io.formats import ome
from suretune.io.formats.exif import exif_of
from suretune.io.geometry import METRES, SECONDS, Geometry
from suretune.io.image import ImageFile, Metadata

_PROFILE, _XMP, _NODATA = 34675, 700, 42113
# Who made it, when and with what; which way is up; and where on Earth it lies.
_COPIED = {269, 271, 272, 274, 285, 306, 315, 316, 33432, 33550, 33922, 34264}
_COPIED |= {34735, 34736, 34737, 42112, 50844}
_GDAL_METADATA = 42112
# Private tags that are written anew, or that point into the file or at its old pixels.
_NOT_COPIED = {_PROFILE, _NODATA, 34412, 34377, 37724, 50839}
_EXIF = {274, 34665, 34853}
_LOSSLESS = {5: "lzw", 8: "zlib", 32773: "packbits", 32946: "zlib", 34925: "lzma", 50000: "zstd"}
_PER_INCH = {2: 1.0, 3: 2.54}
_IMAGEJ_REBUILT = ("ImageJ", "images", "channels", "slices", "frames")


@dataclass(frozen=True)
class Tags:
    """`settings` are arguments of `tifffile.imwrite` that reproduce the file."""

    axes: str = ""
    is_named: bool = False  # the file itself says what its axes are
    alpha: str = "unassalpha"
    copied: tuple[tuple[Any, ...], ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)


def described(image: ImageFile, tiff: Any, series: Any, axes: str) -> ImageFile:
    """With all that the file says of `series`."""
    page, number = series.keyframe, next(n for n, each in enumerate(tiff.series) if each is series)
    try:
        nodata = float(page.tags.valueof(_NODATA, "none").replace(",", "."))
    except ValueError:
        nodata = None
    image = replace(
        image,
        metadata=_metadata(tiff, page, axes),
        nodata=nodata,
        ome=tiff.ome_metadata or "",
        name=series.name or "",
        notes=("the coarser levels of its pyramid are not kept",) if series.is_pyramidal else (),
    )
    unit: float | None
    if tiff.is_ome:
        steps, unit = ome.steps_of(tiff.ome_metadata, number), 1.0
    else:
        steps, unit = _steps(tiff, page)
    names = _names(axes.replace("C", "").replace("S", ""))
    if len(names) != len(image.grid):
        return image
    return replace(image, geometry=Geometry.of(names, [steps.get(axis) for axis in names], unit))


def _names(axes: str) -> str:
    """From tifffile's letters, in which I and Q are pages of unknown meaning. One such is depth."""
    unknown = axes.count("I") + axes.count("Q")
    if unknown > 1 or (unknown and "Z" in axes):
        return ""
    return "".join("Z" if axis in "IQ" else axis if axis in "XYZT" else "Q" for axis in axes)


def _metadata(tiff: Any, page: Any, axes: str) -> Metadata:
    # What was compressed with loss is compressed without.
    compression = None if page.compression == 1 else _LOSSLESS.get(page.compression, "zlib")
    settings = {"byteorder": tiff.byteorder, "compression": compression}
    if page.predictor != 1 and compression not in (None, "packbits"):
        settings["predictor"] = True
    if page.is_tiled and not (page.tilelength % 16 or page.tilewidth % 16):
        settings["tile"] = (page.tilelength, page.tilewidth)
    if "XResolution" in page.tags and min(page.resolution) > 0:
        settings |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    shaped = tiff.shaped_metadata[0] if tiff.is_shaped and tiff.shaped_metadata else {}
    if tiff.is_ome:
        xml = ome.self_contained(tiff.ome_metadata, tiff.series)
        settings |= {"ome": False, "metadata": None, "description": xml.encode()}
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
    copied += tuple(_makers_tag(tiff, tag) for tag in page.tags if _is_makers(tag))
    is_named = tiff.is_ome or "axes" in (settings.get("metadata") or ())
    alpha = "assocalpha" if tifffile.EXTRASAMPLE.ASSOCALPHA in page.extrasamples else "unassalpha"
    scale = _PER_INCH.get(settings.get("resolutionunit", 0))
    return Metadata(
        origin="TIFF",
        own=Tags(axes, is_named, alpha, copied, settings),
        is_plain=not (copied or settings.get("description") or settings.get("metadata")),
        coordinates="map coordinates" if page.is_geotiff else "",
        profile=page.tags.valueof(_PROFILE),
        exif=exif_of(Path(tiff.filehandle.path)) if _EXIF & set(page.tags.keys()) else None,
        xmp=_as_written(page.tags.valueof(_XMP)),
        dpi=(scale * page.resolution[0], scale * page.resolution[1]) if scale else None,
    )


def _is_makers(tag: Any) -> bool:
    """Whether it is a private tag of bytes or text, in which instruments keep their settings."""
    return tag.code >= 2**15 and tag.dtype in (1, 2, 7) and tag.code not in _COPIED | _NOT_COPIED


def _makers_tag(tiff: Any, tag: Any) -> tuple[Any, ...]:
    """As it is stored, since tifffile parses those that it knows."""
    tiff.filehandle.seek(tag.valueoffset)
    return tag.code, tag.dtype, tag.count, tiff.filehandle.read(tag.count), True


def for_errors(metadata: Metadata) -> Metadata:
    """Only where the pixels lie. OME and ImageJ describe their type too, so they start anew."""
    tags = metadata.own
    if tags.is_named:
        return Metadata()
    copied = tuple(tag for tag in tags.copied if tag[0] != _GDAL_METADATA)
    settings = {key: value for key, value in tags.settings.items() if key.startswith("resolution")}
    return Metadata("TIFF", replace(tags, copied=copied, settings=settings))


def _as_written(value: Any) -> Any:
    """tifffile writes text that is not ASCII only as bytes."""
    return value.encode() if isinstance(value, str) else value


def _steps(tiff: Any, page: Any) -> tuple[dict[str, float], float | None]:
    """Along each axis where that is known, and the unit of space in metres if that is."""
    scan = (tiff.fei_metadata or {}).get("Scan", {}) if tiff.is_fei else {}
    if {"PixelWidth", "PixelHeight"} <= set(scan):
        return {"X": scan["PixelWidth"], "Y": scan["PixelHeight"]}, 1.0
    sizes, found = {}, tiff.imagej_metadata or {}
    if "XResolution" in page.tags and min(page.resolution) > 0:
        sizes = {"X": 1 / page.resolution[0], "Y": 1 / page.resolution[1]}
    across, deep = (METRES.get(found.get(key, "")) for key in ("unit", "zunit"))
    if "spacing" in found or "unit" in found:  # ImageJ leaves out a spacing of 1
        depth = abs(float(found.get("spacing", 1))) * (deep / across if across and deep else 1)
        sizes = {"X": 1, "Y": 1, **sizes, "Z": depth}
    if "finterval" in found:
        sizes["T"] = float(found["finterval"]) * SECONDS.get(found.get("tunit", "s"), 0)
    return sizes, across
