"""EXIF in a TIFF file, where it lies in directories of its own that tifffile does not write."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

from PIL import Image, TiffImagePlugin

_CAMERA, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
# Maker, model, date, artist and copyright.
_TEXTS = (271, 272, 306, 315, 33432)
_ORIENTATION = 274


def exif_of(path: Path) -> bytes | None:
    """As a JPEG would hold it."""
    stored, exif = Image.Exif(), Image.Exif()
    with path.open("rb") as file:
        head = file.read(16)
        order = "<" if head[:2] == b"II" else ">"
        stored.bigtiff, stored.endian = 43 in head[2:4], order
        (first,) = struct.unpack_from(order + ("8xQ" if stored.bigtiff else "4xI"), head)
        stored.load_from_fp(file, first)
        for code in (_CAMERA, _GPS):
            if code in stored and (directory := stored.get_ifd(code)):
                exif[code] = {k: v for k, v in directory.items() if k != _INTEROPERABILITY}
        if not len(exif) and stored.get(_ORIENTATION, 1) == 1:
            return None
        exif.update({code: stored[code] for code in (*_TEXTS, _ORIENTATION) if code in stored})
    return exif.tobytes()


def _loaded(content: bytes) -> Image.Exif:
    (exif := Image.Exif()).load(content)
    return exif


def tags_for(content: bytes) -> list[tuple[Any, ...]]:
    """The first page's own tags, and a stand-in for each directory, numbered one below it."""
    exif = _loaded(content)
    texts = [(code, 2, 0, str(exif[code]).encode(), True) for code in _TEXTS if code in exif]
    return [*texts, *((code - 1, 4, 1, 0, True) for code in (_CAMERA, _GPS) if exif.get_ifd(code))]


def append(file: BinaryIO, content: bytes) -> None:
    """Add the directories at the end of a classic TIFF, and point the stand-ins at them."""
    exif = _loaded(content)
    file.seek(0)
    head = file.read(8)
    order = "<" if head[:2] == b"II" else ">"
    file.seek(first := struct.unpack(f"{order}I", head[4:])[0])
    (count,) = struct.unpack(f"{order}H", file.read(2))
    codes = [code for (code,) in struct.iter_unpack(f"{order}H10x", file.read(12 * count))]
    for code in (code for code in (_CAMERA, _GPS) if code - 1 in codes):
        directory = TiffImagePlugin.ImageFileDirectory_v2(head, group=code)
        directory.update({k: v for k, v in exif.get_ifd(code).items() if k != _INTEROPERABILITY})
        file.write(bytes(file.seek(0, 2) % 2))
        file.write(directory.tobytes(place := file.tell()))
        file.seek(first + 2 + 12 * codes.index(code - 1))
        file.write(struct.pack(f"{order}HHII", code, 4, 1, place))
