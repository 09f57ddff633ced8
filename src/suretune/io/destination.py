"""Output files that appear whole or not at all, and never in place of an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from suretune.errors import InputError


def suffix_of(path: Path) -> str:
    """In lower case, and with the suffix before a .gz."""
    return "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :]).lower()


def check_destination(path: Path, suffixes: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a bad output path now, and not after the work."""
    if suffix_of(path) not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in one of {', '.join(suffixes)}")
    check_folder(path)
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    for source in filter(Path.exists, inputs):
        inside = is_store(source) and path.resolve().is_relative_to(source.resolve())
        if inside or (path.exists() and path.samefile(source)):
            raise InputError(f"cannot write {path}: it is an input; choose another name")


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def check_apart(folder: Path, inputs: Iterable[Path]) -> None:
    """For an output that is a folder, and may hold an input or lie in one."""
    target = folder.resolve()
    if any(s.is_relative_to(target) or target.is_relative_to(s) for s in map(Path.resolve, inputs)):
        raise InputError(f"cannot write {folder}: it is an input, or overlaps one")


def check_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {path.parent} is read-only")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block completes."""
    partial = path.with_name(f".suretune-{secrets.token_hex(4)}.partial")
    try:
        partial.touch(exist_ok=False)
        with partial.open("wb") as file:  # Astropy does not know the mode "x"
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)
