"""PNG, JPEG, WebP, AVIF and BMP, upright. A PNG has its full bit depth."""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import (
    AvifImagePlugin,
    BmpImagePlugin,
    Image,
    JpegImagePlugin,
    PngImagePlugin,
    WebPImagePlugin,
)

from suretune.errors import InputError
from suretune.io.geometry import Geometry
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.arrays import Array

_ORIENTATION = 0x0112
_XMP_ORIENTATION = re.compile(rb'(tiff:Orientation(?:="|>))\d')
_XMP_KEY = b"XML:com.adobe.xmp\0"
_COPIED_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt")
_METRES_PER_INCH = 0.0254


def read_png(path: Path) -> ImageFile:
    # The plugins are opened directly, because `Image.open` has a size limit of its own.
    with PngImagePlugin.PngImageFile(path) as opened:
        _check_size(opened)
        if opened.n_frames > 1:
            raise InputError("it is animated; save the frames as a TIFF stack")
        opened.load()  # Pillow's messages about damage are the clearer
        content = path.read_bytes()
        samples = imagecodecs.png_decode(content)  # Pillow cuts colour to 8 bits
        image = _image(samples, opened, b"".join(_copied_chunks(content)))
        return image.grey_if_possible() if opened.mode == "P" else image


def read_jpeg(path: Path) -> ImageFile:
    with JpegImagePlugin.JpegImageFile(path) as opened:
        _check_size(opened)
        samples = np.asarray(opened if opened.mode == "L" else opened.convert("RGB"))
        return _image(samples, opened, opened.info.get("comment"))


def read_webp(path: Path) -> ImageFile:
    return _decoded(WebPImagePlugin.WebPImageFile(path))


def read_avif(path: Path) -> ImageFile:
    return _decoded(AvifImagePlugin.AvifImageFile(path))


def read_bmp(path: Path) -> ImageFile:
    return _decoded(BmpImagePlugin.BmpImageFile(path))


def _decoded(opened: Image.Image) -> ImageFile:
    """WebP stores grey as colour, and a BMP may have a palette."""
    with opened:
        _check_size(opened)
        if getattr(opened, "n_frames", 1) > 1:
            raise InputError("it is animated; save the frames as a TIFF stack")
        samples = np.asarray(opened.convert("RGBA" if opened.has_transparency_data else "RGB"))
        return _image(samples, opened, None).grey_if_possible()


def _check_size(opened: Image.Image) -> None:
    check_shape((*opened.size, 3 if opened.mode == "P" else len(opened.getbands())))


def _image(samples: Array, opened: Image.Image, own: bytes | None) -> ImageFile:
    exif, dpi, xmp = opened.getexif(), opened.info.get("dpi"), opened.info.get("xmp")
    orientation = exif.pop(_ORIENTATION, 1)
    dpi = (float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None
    samples = np.atleast_3d(samples)
    if orientation in (5, 6, 7, 8):
        samples, dpi = samples.swapaxes(0, 1), dpi and dpi[::-1]
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    metadata = Metadata(
        origin="WebP" if opened.format == "WEBP" else str(opened.format),
        own=own or None,
        profile=opened.info.get("icc_profile"),
        exif=exif.tobytes() if len(exif) else None,
        xmp=xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", xmp),
        dpi=dpi,
    )
    image = ImageFile.from_samples(samples, has_alpha=samples.shape[-1] in (2, 4))
    geometry = Geometry.of("YX", (1 / dpi[1], 1 / dpi[0]) if dpi else ())
    return replace(image, metadata=metadata, geometry=geometry)


def _copied_chunks(content: bytes) -> Iterator[bytes]:
    """Those that still hold for new pixels, less the ones that `Metadata` has a field for."""
    start = 8
    while start + 12 <= len(content):
        length, name = struct.unpack_from(">I4s", content, start)
        rebuilt = content.startswith((_XMP_KEY, b"Raw profile type exif"), start + 8)
        if name in _COPIED_CHUNKS and not rebuilt:
            yield content[start : start + 12 + length]
        start += 12 + length


def write_png(file: BinaryIO, image: ImageFile) -> None:
    metadata, profile = image.metadata, image.profile
    parts = {
        b"iCCP": profile and b"ICC profile\0\0" + zlib.compress(profile),
        b"eXIf": metadata.exif and metadata.exif.removeprefix(b"Exif\0\0"),
        b"iTXt": metadata.xmp and _XMP_KEY + bytes(4) + metadata.xmp,
    }
    if metadata.dpi:
        per_metre = (min(round(dots / _METRES_PER_INCH), 2**31 - 1) for dots in metadata.dpi)
        parts[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
    content = imagecodecs.png_encode(image.samples())
    header_end = 33
    file.write(content[:header_end])
    for name, data in parts.items():
        if data:
            body = name + data
            file.write(struct.pack(">I", len(data)) + body + struct.pack(">I", zlib.crc32(body)))
    file.write((metadata.kept_in("PNG") or b"") + content[header_end:])


def write_jpeg(file: BinaryIO, image: ImageFile) -> None:
    _save(file, image, "JPEG", quality=95, subsampling=0)


def write_webp(file: BinaryIO, image: ImageFile) -> None:
    _save(file, image, "WEBP", lossless=True, exact=True)


def write_avif(file: BinaryIO, image: ImageFile) -> None:
    _save(file, image, "AVIF", quality=95, subsampling="4:4:4")


def write_bmp(file: BinaryIO, image: ImageFile) -> None:
    _save(file, image, "BMP")


def _save(file: BinaryIO, image: ImageFile, kind: str, **options: Any) -> None:
    metadata = image.metadata
    parts: dict[str, Any] = {
        "icc_profile": image.profile,
        "exif": metadata.exif,
        "xmp": metadata.xmp,
        "dpi": metadata.dpi if metadata.dpi and max(metadata.dpi) < 2**16 else None,
        "comment": metadata.kept_in("JPEG"),
    }
    given = {name: value for name, value in parts.items() if value}
    Image.fromarray(image.samples()).save(file, kind, **options, **given)
