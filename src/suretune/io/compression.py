"""Files that may be compressed with gzip as a whole."""

import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO


@contextmanager
def unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    """The file itself, or a `GzipFile` of its content."""
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file


def packing(file: BinaryIO) -> Any:
    """It holds no name and no time, so that equal content gives equal bytes."""
    return gzip.GzipFile("", "wb", 6, file, mtime=0)
