"""NumPy's own files. One that holds a pickle is refused."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.limit import check_shape
from suretune.io.picture import Picture


def read(path: Path) -> Picture:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
    if dtype.kind not in "biufc":
        raise InputError("it holds pickled objects, text or records, and not numbers")
    check_shape(shape)
    return Picture(np.load(path, allow_pickle=False))


def write(file: BinaryIO, picture: Picture) -> None:
    np.save(file, picture.pixels if picture.alpha is None else picture.samples())
