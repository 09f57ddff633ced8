"""NIfTI-1 and NIfTI-2 in one file, through NiBabel."""

import gzip
from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.extras import require
from suretune.io.limit import check_shape
from suretune.io.picture import Metadata, Picture

nibabel = require("nibabel", "nifti")


def read(path: Path) -> Picture:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        kind = nibabel.Nifti2Image if file.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
        file.seek(0)
        image = kind.from_file_map(kind.make_file_map({"image": file}), mmap=False)
        check_shape(image.shape)
        pixels = np.asarray(image.dataobj)
    sizes = [
        float(size) if axis < 3 else None for axis, size in enumerate(image.header.get_zooms())
    ]
    metadata = Metadata(origin="NIfTI", own=(kind, image.affine, image.header))
    return Picture(pixels, metadata=metadata).sized(sizes)


def write(file: BinaryIO, picture: Picture) -> None:
    """Values that were stored as scaled integers are stored so again, with a scale that fits."""
    if (own := picture.metadata.kept_in("NIfTI")) is None:
        sizes = [*(picture.spacing or ()), 1, 1, 1][:3]
        affine = np.diag([*sizes, 1])
        image = nibabel.Nifti1Image(picture.pixels, affine, dtype=picture.pixels.dtype)
    else:
        kind, affine, header = own
        image = kind(picture.pixels, affine, header)
    file.write(image.to_bytes())


def write_compressed(file: BinaryIO, picture: Picture) -> None:
    with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
        write(packed, picture)  # type: ignore[arg-type]
