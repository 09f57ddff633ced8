"""The other files that hold parts of an image, and so are inputs too."""

import contextlib
from pathlib import Path

from suretune.io.reading import dicom_files, kind_of


def companions(path: Path) -> list[Path]:
    with contextlib.suppress(Exception):  # reading it will say what is wrong
        if (kind := kind_of(path)) == "dicom" and path.is_dir():
            return dicom_files(path)
        if kind == "tiff":
            from suretune.io.formats.ome import named_files

            return named_files(path)
    return []
