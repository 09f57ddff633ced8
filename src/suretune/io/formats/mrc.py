"""MRC maps and stacks, through mrcfile."""

import shutil
import tempfile
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.image import METRES, ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.extras import require

mrcfile = require("mrcfile", "mrc")

# They describe how the values are stored, and mrcfile sets them.
_REBUILT = {"nx", "ny", "nz", "mode", "dmin", "dmax", "dmean", "rms", "nsymbt", "map", "machst"}
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 40


def read(path: Path) -> ImageFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # older programs bend the standard harmlessly
        with mrcfile.open(path, permissive=True, header_only=True) as opened:
            check_shape([opened.header[name] for name in ("nx", "ny", "nz")])
        with mrcfile.open(path, permissive=True) as opened:
            if opened.data is None:
                raise InputError("it is cut short, or its mode is unknown")
            pixels, header, sizes = opened.data, opened.header.copy(), opened.voxel_size.item()
            own = header, opened.extended_header.copy()
    if pixels.dtype == np.int8 and _holds_unsigned_bytes(header):
        pixels = pixels.view(np.uint8)
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    along = [sizes[axis - 1] for axis in (order if sorted(order) == [1, 2, 3] else (3, 2, 1))]
    is_stack = pixels.ndim == 3 and path.suffix.lower() in (".mrcs", ".st")
    notes = ("its images are restored together, as a volume",) if is_stack else ()
    image = ImageFile(pixels, metadata=Metadata("MRC", own), notes=notes)
    return image.sized([None, *along][-pixels.ndim :], METRES["Å"])


def _holds_unsigned_bytes(header: np.ndarray) -> bool:
    """IMOD says so in a flag of its own, against the standard."""
    order = header["mode"].dtype.byteorder
    stamp, flags = np.frombuffer(header["extra2"].tobytes(), f"{order}i4", 2, _IMOD_PLACE)
    return bool(stamp == _IMOD_STAMP and not flags & 1)


def write(file: BinaryIO, image: ImageFile) -> None:
    with tempfile.TemporaryDirectory() as folder:  # mrcfile writes only under a name
        with mrcfile.new(path := Path(folder, "image.mrc")) as new, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about NaN
            new.set_data(image.pixels)
            if (own := image.metadata.kept_in("MRC")) is not None:
                header, extended = own
                new.set_extended_header(extended)
                for name in set(header.dtype.names) - _REBUILT:
                    new.header[name] = header[name]
            elif image.voxel is not None:
                x, y, z = [(size or 0) / METRES["Å"] for size in (*image.voxel[::-1], 0)][:3]
                new.voxel_size = (x, y, z)
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)
