"""NumPy's own files. One that holds a pickle is refused."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.image import ImageFile
from suretune.io.limit import check_shape


def read(path: Path) -> ImageFile:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
    if dtype.kind not in "biufc":
        raise InputError("it holds pickled objects, text or records, and not numbers")
    check_shape(shape)
    return ImageFile(np.load(path, allow_pickle=False))


def write(file: BinaryIO, image: ImageFile) -> None:
    np.save(file, image.pixels if image.alpha is None else image.samples())
