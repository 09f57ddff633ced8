"""Output files that appear whole or not at all, and never in place of an input."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from suretune.errors import InputError


def suffix_of(path: Path) -> str:
    """In lower case, and with the suffix before a .gz or a .fz."""
    return "".join(path.suffixes[-2 if path.suffix.lower() in (".gz", ".fz") else -1 :]).lower()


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


class _Counted(io.BufferedRandom):
    """It hides its descriptor, so that every byte goes through `write`. Given one, NumPy writes
    through C's buffer, and does not notice when the last of that fails to reach the disk."""

    length = 0

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")

    def write(self, content: Any, /) -> int:
        count = super().write(content)
        self.length = max(self.length, self.tell())
        return count

    def prove(self) -> None:
        self.flush()
        os.fsync(descriptor := self.raw.fileno())
        if os.fstat(descriptor).st_size != self.length:
            raise OSError(errno.EIO, "not all of it reached the disk")


def partial_beside(path: Path) -> Path:
    return path.with_name(f".suretune-{secrets.token_hex(4)}.partial")


@contextmanager
def replacing_all(*paths: Path) -> Iterator[list[BinaryIO]]:
    """Files that take the places of `paths` only once all are whole on the disk."""
    partials, files = [partial_beside(path) for path in paths], list[_Counted]()
    try:
        files.extend(_Counted(io.FileIO(str(partial), "x+")) for partial in partials)
        yield list(files)
        for file in files:
            file.prove()
            file.close()
        for partial, path in zip(partials, paths, strict=True):
            if path.exists():
                shutil.copymode(path, partial)
            partial.replace(path)
    except OSError as error:
        names = " and ".join(map(str, paths))
        raise InputError(f"cannot write {names}: {error.strerror or error}") from error
    finally:
        for file, partial in zip(files, partials, strict=False):
            file.raw.close()  # what is still buffered is not wanted
            partial.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with replacing_all(path) as (file,):
        yield file


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """A folder that takes the place of `path` only if the block completes."""
    fresh, old = partial_beside(path), partial_beside(path)
    try:
        fresh.mkdir()
        yield fresh
        if path.exists():
            path.rename(old)
        fresh.rename(path)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(fresh, ignore_errors=True)
