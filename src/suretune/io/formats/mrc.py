"""MRC maps and stacks, through mrcfile."""

import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.compression import packing
from suretune.io.destination import suffix_of
from suretune.io.geometry import METRES, SPACE, Geometry
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.extras import require

mrcfile = require("mrcfile", "mrc")

# They describe how the values are stored, and mrcfile sets them.
_REBUILT = {"nx", "ny", "nz", "mode", "dmin", "dmax", "dmean", "rms", "nsymbt", "map", "machst"}
_VOLUMES = (".rec", ".map", ".map.gz")
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 40


def read(path: Path) -> ImageFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # older programs bend the standard harmlessly
        with _opened(path, header_only=True) as opened:
            check_shape([opened.header[name] for name in ("nx", "ny", "nz")])
        with _opened(path) as opened:
            if opened.data is None:
                raise InputError("it is cut short, or its mode is unknown")
            pixels, header, sizes = opened.data, opened.header.copy(), opened.voxel_size.item()
            own = header, opened.extended_header.copy()
    if pixels.dtype == np.int8 and _holds_unsigned_bytes(header):
        pixels = pixels.view(np.uint8)
    geometry = _geometry(header, sizes, pixels.ndim, suffix_of(path))
    return ImageFile(pixels, geometry=geometry, metadata=Metadata("MRC", own))


def _opened(path: Path, header_only: bool = False) -> Any:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    kind = mrcfile.gzipmrcfile.GzipMrcFile if is_packed else mrcfile.mrcfile.MrcFile
    return kind(path, permissive=True, header_only=header_only)


def _geometry(header: Any, sizes: tuple[float, ...], count: int, suffix: str) -> Geometry:
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    axes = "".join(SPACE[axis - 1] for axis in order) if sorted(order) == [1, 2, 3] else "ZYX"
    starts = dict(zip(axes, (header[n] for n in ("nzstart", "nystart", "nxstart")), strict=True))
    # A space group of 0 means a stack of images, but IMOD gives it to its tomograms too.
    is_stack = suffix in (".mrcs", ".st") or (header["ispg"] == 0 and suffix not in _VOLUMES)
    axes = f"Q{axes[1:]}" if count == 3 and is_stack else f"Q{axes}"[-count:]
    size_of = dict(zip(SPACE, sizes, strict=True))
    geometry = Geometry.of(axes, [size_of.get(axis) for axis in axes], METRES["Å"])
    # CCP4 counts the origin in voxels, and MRC2014 in ångströms.
    origin = header["origin"].item()
    return geometry.placed(origin if any(origin) else [starts[a] * size_of[a] for a in SPACE])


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
            else:
                _describe(new, image.geometry)
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _describe(new: Any, geometry: Geometry) -> None:
    if geometry.frames and new.data.ndim == 3:
        new.set_image_stack()
    new.voxel_size = tuple(geometry.size(axis, METRES["Å"]) or 0 for axis in SPACE)
    new.header.origin = tuple(geometry.position(axis, METRES["Å"]) for axis in SPACE)


def write_compressed(file: BinaryIO, image: ImageFile) -> None:
    with packing(file) as packed:
        write(packed, image)
