"""NIfTI-1 and NIfTI-2 in one file, through NiBabel."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.io.compression import packing, unpacked
from suretune.io.image import METRES, ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.extras import require

nibabel = require("nibabel", "nifti")

_UNITS = {1: METRES["m"], 2: METRES["mm"], 3: METRES["µm"]}


def read(path: Path) -> ImageFile:
    with unpacked(path) as file:
        kind = nibabel.Nifti2Image if file.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
        file.seek(0)
        volume = kind.from_file_map(kind.make_file_map({"image": file}), mmap=False)
        check_shape(volume.shape)
        pixels = np.asarray(volume.dataobj)
    sizes = [
        float(size) if axis < 3 else None for axis, size in enumerate(volume.header.get_zooms())
    ]
    metadata = Metadata(origin="NIfTI", own=(kind, volume.affine, volume.header))
    unit = _UNITS.get(int(volume.header["xyzt_units"]) % 8, METRES["mm"])
    return ImageFile(pixels, metadata=metadata, frames=tuple(range(3, pixels.ndim))).sized(
        sizes, unit
    )


def write(file: BinaryIO, image: ImageFile) -> None:
    """Values that were stored as scaled integers are stored so again, with a scale that fits."""
    if (own := image.metadata.kept_in("NIfTI")) is None:
        sizes, unit = _sizes(image)
        affine = np.diag([*[*sizes, 1, 1][:3], 1])
        volume = nibabel.Nifti1Image(image.pixels, affine, dtype=image.pixels.dtype)
        volume.header.set_zooms(sizes)
        volume.header.set_xyzt_units(unit)
    else:
        kind, affine, header = own
        volume = kind(image.pixels, affine, header)
    file.write(volume.to_bytes())


def _sizes(image: ImageFile) -> tuple[list[float], str]:
    """Along each axis of the array, and NIfTI's name for their unit."""
    if image.voxel is None:
        sizes, name = list(image.spacing or [1.0] * len(image.grid)), "unknown"
    else:
        name = "micron" if min(filter(None, image.voxel)) < 5e-5 else "mm"
        sizes = [size / METRES[name] if size else 1.0 for size in image.voxel]
    if image.channel_axis is not None:
        sizes.insert(image.channel_axis % image.pixels.ndim, 1.0)
    return sizes, name


def write_compressed(file: BinaryIO, image: ImageFile) -> None:
    with packing(file) as packed:
        write(packed, image)
