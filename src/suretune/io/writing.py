"""Writing an estimate in the units, and where it can be the dtype, of the picture it came from."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.io.destination import replacing
from suretune.io.picture import Picture

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}
FORMATS |= {".npy": "NPY"}


def stored_dtype(path: Path, source: Picture) -> np.dtype[Any] | None:
    """The dtype in which `path` will hold a restoration of `source`; None for the estimate's.

    Raises if the format cannot hold it, so call this before the work.
    """
    kind, dtype = FORMATS[path.suffix.lower()], source.pixels.dtype.newbyteorder("=")
    if kind == "NPY":
        return None

    def refusal(what: str) -> InputError:
        others = ".npy" if kind == "TIFF" else ".tif or .npy"
        return InputError(f"cannot write {path}: {kind} cannot hold {what}; use {others}")

    if kind == "TIFF":
        if len(source.grid) < 2:
            raise refusal("a signal with one axis")
        return None if dtype.kind == "b" else dtype
    if len(source.grid) != 2 or source.channels not in (1, 3):
        raise refusal(f"an array of shape {source.pixels.shape}")
    if dtype not in (np.uint8, np.uint16):
        # Percentiles, because noise carries a few values of an 8-bit picture past its range.
        values = source.pixels[np.isfinite(source.pixels)].astype(np.float64)
        least, low, high, most = np.percentile(values if values.size else 0, [0, 10, 90, 100])
        if most - least < 16 or low < -64 or high > 65535:
            raise refusal(f"values from {least:.3g} to {most:.3g}")
        dtype = np.dtype(np.uint8 if high < 320 else np.uint16)
    if kind == "JPEG" and dtype != np.uint8:
        raise refusal("more than 8 bits")
    if kind == "JPEG" and source.alpha is not None:
        raise refusal("transparency")
    return dtype


def write(path: Path, estimate: Array, source: Picture) -> list[str]:
    """Write `estimate`, a restoration of `source`. Returns warnings about what was lost."""
    dtype, doubts = stored_dtype(path, source), []
    if dtype is not None and dtype.kind in "iu":
        limits = np.iinfo(dtype)
        rounded = np.rint(estimate)
        # The largest 64-bit integers round up, out of range, as floats.
        highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        estimate = np.clip(rounded, limits.min, highest)
        if clipped := np.count_nonzero(estimate != rounded):
            doubts.append(f"{clipped} values were clipped to fit {dtype.name}; .npy keeps them")
    picture = replace(source, pixels=estimate.astype(dtype or estimate.dtype))
    with replacing(path) as file:
        _WRITERS[FORMATS[path.suffix.lower()]](file, picture)
    return doubts


def _write_npy(file: BinaryIO, picture: Picture) -> None:
    np.save(file, picture.pixels if picture.alpha is None else picture.samples())


def _write_png(file: BinaryIO, picture: Picture) -> None:
    import imagecodecs

    file.write(imagecodecs.png_encode(picture.samples()))


def _write_jpeg(file: BinaryIO, picture: Picture) -> None:
    from PIL import Image

    Image.fromarray(picture.samples()).save(file, "JPEG", quality=95, subsampling=0)


def _write_tiff(file: BinaryIO, picture: Picture) -> None:
    import tifffile

    ndim, axis = picture.pixels.ndim, picture.channel_axis
    if axis is not None and axis % ndim < ndim - 2:  # a stack with a plane for each channel
        axes = ["Q"] * (ndim - 2) + ["Y", "X"]
        axes[axis] = "C"
        metadata = {"axes": "".join(axes)}
        tifffile.imwrite(file, picture.pixels, photometric="minisblack", metadata=metadata)
        return
    colours = 3 if picture.channels == 3 else 1
    extras = ["unspecified"] * (picture.channels - colours)
    extras += [] if picture.alpha is None else ["unassalpha"]
    tifffile.imwrite(
        file,
        picture.samples(),
        photometric="rgb" if colours == 3 else "minisblack",
        planarconfig="contig" if colours == 3 or extras else None,
        extrasamples=extras or None,
    )


_WRITERS = {"NPY": _write_npy, "PNG": _write_png, "JPEG": _write_jpeg, "TIFF": _write_tiff}
