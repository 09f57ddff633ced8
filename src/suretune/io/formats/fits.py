"""FITS, through Astropy. The first image is restored, and the other HDUs are copied as bytes."""

import io
import math
import warnings
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.io.compression import packing, unpacked
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_bytes, check_shape
from suretune.io.nodata import holds
from suretune.util.arrays import Array
from suretune.util.extras import require

fits = require("astropy.io.fits", "fits")

# They describe the old values.
_OUTDATED = ("BSCALE", "BZERO", "BLANK", "ZBLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
# So many bytes of headers do not count towards the size limit.
HEADERS = 2**20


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
    image = ImageFile(
        pixels, nodata=nodata, metadata=Metadata("FITS", own), notes=tuple(notes if twins else ())
    )
    return image.sized(_sizes(header, pixels.ndim))


def _content(path: Path) -> bytes:
    content = bytearray()
    with unpacked(path) as file:
        while piece := file.read(2**24):
            content += piece
            check_bytes(len(content) - HEADERS)
    return bytes(content)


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


def _sizes(header: Any, count: int) -> list[float | None]:
    """Along the axes that share the first one's unit. FITS counts them from the last."""

    def size(axis: int) -> float | None:
        spatial = axis < 3 or header.get(f"CUNIT{axis}")
        alike = header.get(f"CUNIT{axis}") == header.get("CUNIT1")
        step = header.get(f"CDELT{axis}")
        return abs(step) if spatial and alike and isinstance(step, int | float) else None

    return [size(axis) for axis in range(count, 0, -1)]


def write(file: BinaryIO, image: ImageFile, packed: bool = False) -> None:
    own = image.metadata.kept_in("FITS") or Surroundings(b"", fits.Header())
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
