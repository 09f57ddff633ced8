"""Reading images. The content decides the format, not the name."""

import gzip
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from suretune.errors import InputError
from suretune.io.compression import unpacked
from suretune.io.destination import is_store
from suretune.io.image import ImageFile
from suretune.io.signatures import MAY_BE_COMPRESSED, foreign_name, reader_of
from suretune.util import checks

KNOWN = "PNG, JPEG, WebP, AVIF, BMP, TIFF, NPY, Zarr, FITS, NIfTI, DICOM, MRC, CZI, ND2 or LIF"
SEVERAL = "choose one with --series, from 0, or write a TIFF, which holds them all"
_HEAD = 348


def is_image(path: Path) -> bool:
    """Whether `path` begins as a format that `read` knows."""
    try:
        return _reader(path) is not None
    except (OSError, EOFError):
        return False


def read_series(path: Path, allow_nan: bool = False) -> list[ImageFile]:
    """Each image in `path`, upright and at its full bit depth."""
    with explained(path):
        if (reader := _reader(path)) is None:
            raise InputError(_unknown(path))
        found = pkgutil.resolve_name(f"suretune.io.formats.{reader}")(path)
    images = found if isinstance(found, list) else [found]
    for image in images:
        checks.real_array(image.pixels, str(path), finite=not allow_nan)
    return images


def read(path: Path, allow_nan: bool = False) -> ImageFile:
    """The one image in `path`, beside any thumbnails."""
    return only(read_series(path, allow_nan), path)


def only(images: list[ImageFile], path: Path, remedy: str = "save one of them alone") -> ImageFile:
    main = [image for image in images if not image.is_auxiliary]
    if len(main) > 1:
        raise InputError(f"{path} holds {len(main)} series, and this takes one; {remedy}")
    return main[0]


def chosen(images: list[ImageFile], series: int | None, path: Path) -> list[ImageFile]:
    """With all but `series` marked as auxiliary, so that they are not restored."""
    if series is None:
        return images
    if not 0 <= series < len(images):
        raise InputError(f"--series must be from 0 to {len(images) - 1} for {path}, not {series}")
    return [replace(image, is_auxiliary=n != series) for n, image in enumerate(images)]


def _unknown(path: Path) -> str:
    if path.is_dir():
        return "it is a directory with no Zarr store and no DICOM files; name the files in it"
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if name := foreign_name(head):
        return f"it is {name}, which suretune does not read; convert it to TIFF or NPY"
    return f"its format is unknown: it is not a {KNOWN} file" if head else "it is empty"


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


def dicom_files(folder: Path) -> list[Path]:
    """In it and below it."""
    files = (
        path for path in sorted(folder.rglob("*")) if path.is_file() and path.name != "DICOMDIR"
    )
    return [path for path in files if kind_of(path) == "dicom"]


def _reader(path: Path) -> str | None:
    if is_store(path):
        return "zarr:read"
    if path.is_dir():
        return "dicom:read" if dicom_files(path) else None
    with unpacked(path) as file:
        compressed, found = isinstance(file, gzip.GzipFile), reader_of(file.read(_HEAD))
    return None if compressed and found not in MAY_BE_COMPRESSED else found
