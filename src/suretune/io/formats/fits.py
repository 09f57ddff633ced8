"""FITS, through Astropy. The first image is restored, and every other unit is copied."""

import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_bytes, check_shape
from suretune.util.extras import require

fits = require("astropy.io.fits", "fits")

# They describe the old values.
_OUTDATED = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def read(path: Path) -> ImageFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".*truncated")
        with path.open("rb") as file, fits.open(file, memmap=False) as units:
            index = next((i for i, unit in enumerate(units) if unit.is_image and unit.shape), None)
            if index is None:
                raise InputError("it holds no image")
            for unit in units:
                check_shape(unit.shape if unit.is_image else ())
            check_bytes(sum(unit.size for unit in units))
            copies = [unit.copy() for unit in units]
    pixels, header = np.asarray(copies[index].data), copies[index].header
    image = ImageFile(pixels, metadata=Metadata(origin="FITS", own=(copies, index)))
    return image.sized(_sizes(header, pixels.ndim))


def _sizes(header: Any, count: int) -> list[float | None]:
    """Along the axes that share the first one's unit. FITS counts them from the last."""

    def size(axis: int) -> float | None:
        spatial = axis < 3 or header.get(f"CUNIT{axis}")
        alike = header.get(f"CUNIT{axis}") == header.get("CUNIT1")
        step = header.get(f"CDELT{axis}")
        return abs(step) if spatial and alike and isinstance(step, int | float) else None

    return [size(axis) for axis in range(count, 0, -1)]


def write(file: BinaryIO, image: ImageFile) -> None:
    units, index = image.metadata.kept_in("FITS") or ([fits.PrimaryHDU()], 0)
    header = units[index].header.copy()
    for name in _OUTDATED:
        header.remove(name, ignore_missing=True, remove_all=True)
    restored = (fits.ImageHDU if index else fits.PrimaryHDU)(image.pixels, header)
    everything = fits.HDUList([*units[:index], restored, *units[index + 1 :]])
    everything.writeto(file, output_verify="silentfix+ignore")
