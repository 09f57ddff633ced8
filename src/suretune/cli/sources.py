"""The inputs of a command, with folders and patterns spelled out."""

from collections.abc import Callable, Sequence
from pathlib import Path

from suretune.errors import InputError
from suretune.io.reading import is_image


def expanded(given: Sequence[Path], is_readable: Callable[[Path], bool]) -> list[Path]:
    """A Zarr store and a folder of DICOM files are each one input."""
    sources = []
    for path in given:
        if path.is_dir() and not is_image(path):
            files = (each for each in sorted(path.iterdir()) if not each.name.startswith("."))
            found = [each for each in files if is_readable(each)]
            if not found:
                raise InputError(f"the folder {path} holds no file that this command reads")
        elif is_pattern(path):
            found = sorted(Path(path.anchor).glob(str(path.relative_to(path.anchor))))
            found = [each for each in found if not each.name.startswith(".")]
            if not found:
                raise InputError(f"no file matches {path}")
        else:
            found = [path]
        sources += found
    return sources


def is_pattern(path: Path) -> bool:
    return not path.exists() and any(mark in str(path) for mark in "*?[")
