"""Writing an estimate in the units, and where it can be the dtype, of the image it came from."""

import pkgutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.destination import replacing, suffix_of
from suretune.io.image import ImageFile
from suretune.util.arrays import Array

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}
FORMATS |= {".npy": "NPY", ".fits": "FITS", ".fit": "FITS", ".fts": "FITS"}
FORMATS |= {".nii": "NIfTI", ".nii.gz": "NIfTI"}
ARRAYS = [suffix for suffix, kind in FORMATS.items() if kind not in ("PNG", "JPEG")]

_WRITERS = {
    "PNG": "photo:write_png",
    "JPEG": "photo:write_jpeg",
    "TIFF": "tiff:write",
    "NPY": "npy:write",
    "FITS": "fits:write",
    "NIfTI": "nifti:write",
}


def stored_dtype(path: Path, source: ImageFile) -> np.dtype[Any] | None:
    """The dtype in which `path` will hold a restoration of `source`; None for the estimate's.

    Raises if the format cannot hold it, so call this before the work.
    """
    kind, dtype = FORMATS[suffix_of(path)], source.pixels.dtype.newbyteorder("=")
    _writer(path)  # its library may be missing
    if kind == "NPY":
        return None

    def refusal(what: str) -> InputError:
        others = ".npy" if kind == "TIFF" else ".tif or .npy"
        return InputError(f"cannot write {path}: {kind} cannot hold {what}; use {others}")

    if kind not in ("PNG", "JPEG"):
        if kind == "TIFF" and len(source.grid) < 2:
            raise refusal("a signal with one axis")
        if kind != "TIFF" and source.alpha is not None:
            raise refusal("transparency")
        if kind != "TIFF" and dtype.kind == "f":
            return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
        return None if dtype.kind == "b" else dtype
    if len(source.grid) != 2 or source.channels not in (1, 3):
        raise refusal(f"an array of shape {source.pixels.shape}")
    if dtype not in (np.uint8, np.uint16):
        # Percentiles, because noise carries a few values of an 8-bit image past its range.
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


def write(path: Path, estimate: Array, source: ImageFile) -> list[str]:
    """Write `estimate`, a restoration of `source`. Returns warnings about what was lost."""
    values, clipped = fitted_to(estimate, stored_dtype(path, source) or estimate.dtype)
    warnings = [f"{clipped} values were clipped to fit {values.dtype}; .npy keeps them"] * bool(
        clipped
    )
    image = replace(source, pixels=values)
    with replacing(path) as file:
        try:
            _writer(path)(file, image)
        except (ValueError, TypeError, OverflowError) as error:  # such as metadata that do not fit
            raise InputError(f"cannot write {path}: {error}") from error
    kind = FORMATS[suffix_of(path)]
    if kind != "NPY" and (lost := source.metadata.lost_in(kind)):
        warnings.append(f"{kind} cannot hold the input's {' and '.join(lost)}; its own format can")
    return warnings


def fitted_to(values: Array, dtype: np.dtype[Any]) -> tuple[Array, int]:
    """`values` in `dtype`, and how many had to be clipped."""
    if dtype.kind not in "iu":
        return values.astype(dtype), 0
    limits, rounded = np.iinfo(dtype), np.rint(values, dtype=np.float64)
    # The largest 64-bit integers round up, out of range, as floats.
    highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    kept = np.clip(rounded, limits.min, highest)
    return kept.astype(dtype), int(np.count_nonzero(kept != rounded))


def _writer(path: Path) -> Callable[[BinaryIO, ImageFile], None]:
    suffix = suffix_of(path)
    name = _WRITERS[FORMATS[suffix]] + "_compressed" * suffix.endswith(".gz")
    return pkgutil.resolve_name(f"suretune.io.formats.{name}")
