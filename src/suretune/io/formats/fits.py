"""FITS, through Astropy. The first image is restored, and the other HDUs are copied as bytes."""

import io
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.io.compression import packing, unpacked
from suretune.io.geometry import METRES, SECONDS, SPACE, Geometry, usual_axes
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_bytes, check_shape
from suretune.io.nodata import holds
from suretune.util.arrays import Array
from suretune.util.extras import require
from suretune.util.layout import with_channels

fits = require("astropy.io.fits", "fits")

# They describe the old values.
_OUTDATED = ("BSCALE", "BZERO", "BLANK", "ZBLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
# So many bytes of headers do not count towards the size limit.
HEADERS = 2**20
# The types of the axes that are not space.
_AXES = {"TIME": "T", "FRAME": "Q", "CHANNEL": "C"}


class Surroundings(NamedTuple):
    before: bytes
    header: Any
    after: bytes = b""
    stays_packed: bool = False


def read(path: Path) -> ImageFile:
    content = _content(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".*truncated")
        with fits.open(io.BytesIO(content), do_not_scale_image_data=True) as units:
            images = [unit for unit in units if unit.is_image and unit.shape]
            if not images:
                raise InputError("it holds no image")
            unit, place = images[0], images[0].fileinfo()
            check_shape(unit.shape)
            header = unit.header.copy()
            pixels, nodata = _physical(np.asarray(unit.data), header)
            twins = sum(each.name == unit.name for each in images[1:])
    packed = isinstance(unit, fits.CompImageHDU) and path.suffix.lower() != ".fz"
    end = place["datLoc"] + place["datSpan"]
    own = Surroundings(content[: place["hdrLoc"]], header, content[end:], packed)
    notes = [f"only the first HDU named {unit.name!r} is restored, and {twins} more are not"]
    is_celestial = "-" in str(header.get("CTYPE1"))[4:5]
    metadata = Metadata("FITS", own, coordinates="sky coordinates" if is_celestial else "")
    channel_axis, geometry = _layout(header, pixels.ndim)
    image = ImageFile(pixels, channel_axis, geometry=geometry, metadata=metadata, nodata=nodata)
    return replace(image, notes=tuple(notes if twins else ()))


def _content(path: Path) -> bytes:
    """The image is checked from its header. Beside it there may be as many bytes as in a table."""
    with warnings.catch_warnings(action="ignore"), fits.open(path) as units:
        image = next((unit for unit in units if unit.is_image and unit.shape), None)
        shape = (0,) if image is None else image.shape
        check_shape(shape)
        own = 0 if image is None else min(image.fileinfo()["datSpan"], 8 * math.prod(shape))
    pieces = []
    length = 0
    with unpacked(path) as file:
        while piece := file.read(2**24):
            pieces.append(piece)
            length += len(piece)
            check_bytes(length - own - HEADERS)
    return b"".join(pieces)


def _physical(stored: Array, header: Any) -> tuple[Array, float | None]:
    """The values and their code for no data. Astropy would make floats of integers with a BLANK."""
    scale, zero, size = header.get("BSCALE", 1), header.get("BZERO", 0), stored.itemsize
    blank = header.get("BLANK") if stored.dtype.kind in "iu" else None
    blank = blank if isinstance(blank, int) else None
    if (scale, zero) == (1, 0):
        return stored, blank
    half, other = 2 ** (8 * size - 1), np.dtype(f"{'i' if size == 1 else 'u'}{size}")
    if stored.dtype.kind in "iu" and (scale, zero) == (1, -half if size == 1 else half):
        flipped = (stored.astype(f"u{size}") ^ np.array(half, f"u{size}")).view(other)
        return flipped, None if blank is None else blank + zero
    values = (stored * float(scale) + float(zero)).astype(np.result_type(stored.dtype, np.float32))
    if blank is not None:
        values[stored == blank] = np.nan
    return values, None if blank is None else math.nan


def _layout(header: Any, count: int) -> tuple[int | None, Geometry]:
    """The axis of any channels, and the geometry. FITS counts its axes from the last."""
    numbers = list(range(count, 0, -1))
    kinds = [_AXES.get(str(header.get(f"CTYPE{number}")).strip()) for number in numbers]
    channel_axis = kinds.index("C") if "C" in kinds else None
    if channel_axis is not None:
        del numbers[channel_axis], kinds[channel_axis]
    others = iter(usual_axes(sum(kind not in ("T", "Q") for kind in kinds)))
    axes = "".join(kind if kind in ("T", "Q") else next(others, "") for kind in kinds)
    axes = axes if len(axes) == len(kinds) else ""

    unit = header.get("CUNIT1")
    steps: list[float | None] = []
    origin = dict.fromkeys(SPACE, 0.0)
    for number, axis in zip(numbers, axes or "Z" * len(numbers), strict=True):
        step, own = header.get(f"CDELT{number}"), header.get(f"CUNIT{number}")
        if not isinstance(step, int | float):
            steps.append(None)
        elif axis == "T":
            steps.append(step * SECONDS.get(own, 0))
        elif axis in SPACE and own == unit and (number < 3 or own):
            steps.append(abs(step))
            first = header.get(f"CRVAL{number}", 0) + (1 - header.get(f"CRPIX{number}", 1)) * step
            origin[axis] = first if unit in METRES else 0.0
        else:
            steps.append(None)
    return channel_axis, Geometry.of(axes, steps, METRES.get(unit)).placed(list(origin.values()))


def _new_header(image: ImageFile) -> Any:
    header = fits.Header()
    geometry = image.geometry
    if not (geometry.parts or geometry.frames):
        return header
    names = {axis: name for name, axis in _AXES.items()}
    axes = with_channels(list(geometry.axes), "C", image.channel_axis)
    for number, axis in enumerate(reversed(axes), 1):
        header[f"CTYPE{number}"] = names.get(axis, axis)
        step = geometry.step(axis) if axis == "T" else geometry.size(axis, 1.0)
        if step:
            header[f"CUNIT{number}"] = "s" if axis == "T" else "m"
            header[f"CDELT{number}"] = step
            header[f"CRPIX{number}"] = 1.0
            header[f"CRVAL{number}"] = geometry.position(axis, 1.0)
    return header


def for_errors(metadata: Metadata) -> Metadata:
    """The header, with its coordinates, but none of the other HDUs."""
    return replace(metadata, own=Surroundings(b"", metadata.own.header.copy(strip=True)))


def write(file: BinaryIO, image: ImageFile, packed: bool = False) -> None:
    own = image.metadata.kept_in("FITS") or Surroundings(b"", _new_header(image))
    header, pixels, packed = own.header.copy(), image.pixels, packed or own.stays_packed
    for name in _OUTDATED:
        header.remove(name, ignore_missing=True, remove_all=True)
    if packed:  # without loss: floats are not quantised
        codec = "RICE_1" if pixels.dtype.kind in "iu" and pixels.itemsize <= 4 else "GZIP_2"
        unit = fits.CompImageHDU(pixels, header, compression_type=codec, quantize_level=0)
    else:
        unit = (fits.ImageHDU if own.before else fits.PrimaryHDU)(pixels, header)
    if image.nodata is not None and pixels.dtype.kind in "iu" and holds(pixels.dtype, image.nodata):
        half = 2 ** (8 * pixels.itemsize - 1)
        zero = {"i1": -half, "u1": 0}.get(pixels.dtype.str[1:], half * (pixels.dtype.kind == "u"))
        unit.header["BLANK"] = int(image.nodata) - zero
    units = fits.HDUList([fits.PrimaryHDU(), unit] if packed or own.before else [unit])
    if own.after and len(units) == 1:
        unit.header.set("EXTEND", True, after=f"NAXIS{pixels.ndim}")
    checked = "CHECKSUM" in own.header
    units.writeto(buffer := io.BytesIO(), output_verify="silentfix+ignore", checksum=checked)
    # The stand-in for the HDUs before it is one block long.
    for part in (own.before, buffer.getbuffer()[2880 if own.before else 0 :], own.after):
        file.write(part)


def write_packed(file: BinaryIO, image: ImageFile) -> None:
    write(file, image, packed=True)


def write_compressed(file: BinaryIO, image: ImageFile) -> None:
    with packing(file) as packed:
        write(packed, image)
