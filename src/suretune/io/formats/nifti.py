"""NIfTI-1 and NIfTI-2 in one file, through NiBabel."""

import gzip
from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.extras import require

nibabel = require("nibabel", "nifti")


def read(path: Path) -> ImageFile:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        kind = nibabel.Nifti2Image if file.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
        file.seek(0)
        volume = kind.from_file_map(kind.make_file_map({"image": file}), mmap=False)
        check_shape(volume.shape)
        pixels = np.asarray(volume.dataobj)
    sizes = [
        float(size) if axis < 3 else None for axis, size in enumerate(volume.header.get_zooms())
    ]
    metadata = Metadata(origin="NIfTI", own=(kind, volume.affine, volume.header))
    return ImageFile(pixels, metadata=metadata).sized(sizes)


def write(file: BinaryIO, image: ImageFile) -> None:
    """Values that were stored as scaled integers are stored so again, with a scale that fits."""
    if (own := image.metadata.kept_in("NIfTI")) is None:
        sizes = [*(image.spacing or ()), 1, 1, 1][:3]
        affine = np.diag([*sizes, 1])
        volume = nibabel.Nifti1Image(image.pixels, affine, dtype=image.pixels.dtype)
    else:
        kind, affine, header = own
        volume = kind(image.pixels, affine, header)
    file.write(volume.to_bytes())


def write_compressed(file: BinaryIO, image: ImageFile) -> None:
    with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
        write(packed, image)  # type: ignore[arg-type]
