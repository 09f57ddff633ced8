"""Reading an image. The content decides the format, not the name."""

import gzip
import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from suretune.errors import InputError
from suretune.io.destination import is_store
from suretune.io.image import ImageFile
from suretune.util import checks

# How each format begins, and its reader, which is imported only when it is needed.
_READERS = {
    rb"\x89PNG": "photo:read_png",
    rb"\xff\xd8\xff": "photo:read_jpeg",
    rb"II[*+]\0|MM\0[*+]": "tiff:read",
    rb"\x93NUMPY": "npy:read",
    rb"SIMPLE  =": "fits:read",
    rb".{344}n\+1\0|.{4}n\+2\0": "nifti:read",
}
_MAY_BE_COMPRESSED = ("fits:read", "nifti:read")


def is_image(path: Path) -> bool:
    """Whether `path` begins as a format that `read` knows."""
    try:
        return _reader(path) is not None
    except (OSError, EOFError):
        return False


def read(path: Path, allow_nan: bool = False) -> ImageFile:
    """The image in `path`, upright and at its full bit depth."""
    with explained(path):
        if (reader := _reader(path)) is None:
            unknown = "it is not a PNG, JPEG, TIFF, NPY, Zarr, FITS or NIfTI file"
            raise InputError(unknown if path.stat().st_size else "it is empty")
        image = pkgutil.resolve_name(f"suretune.io.formats.{reader}")(path)
    checks.real_array(image.pixels, str(path), finite=not allow_nan)
    return image


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Decoders report damage with exceptions of every type. Each becomes an `InputError`."""
    try:
        yield
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or "it is damaged"
        kind = type(error) if isinstance(error, InputError) else InputError
        raise kind(f"cannot read {path}: {reason}") from error


def kind_of(path: Path) -> str:
    """The name of its module in `formats`."""
    return (_reader(path) or "").partition(":")[0]


def _reader(path: Path) -> str | None:
    if is_store(path):
        return "zarr:read"
    with path.open("rb") as file:
        compressed = file.peek(2).startswith(b"\x1f\x8b")
        head = (gzip.GzipFile(fileobj=file) if compressed else file).read(348)
    found = next((name for start, name in _READERS.items() if re.match(start, head, re.S)), None)
    return None if compressed and found not in _MAY_BE_COMPRESSED else found
