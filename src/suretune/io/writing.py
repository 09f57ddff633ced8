"""Writing an estimate in the units, and where it can be the dtype, of the image it came from."""

import math
import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.colour import as_seen
from suretune.io.conversion import axis_order, losses, transposed
from suretune.io.destination import replacing, suffix_of
from suretune.io.image import PHOTOS, ImageFile
from suretune.io.nodata import fitted_to
from suretune.util.arrays import Array

# For each ending, the format and its writer in `formats`.
_ENDINGS = {
    ".png": ("PNG", "photo:write_png"),
    ".jpg .jpeg": ("JPEG", "photo:write_jpeg"),
    ".webp": ("WebP", "photo:write_webp"),
    ".avif": ("AVIF", "photo:write_avif"),
    ".bmp": ("BMP", "photo:write_bmp"),
    ".tif .tiff": ("TIFF", "tiff_writing:write"),
    ".npy": ("NPY", "npy:write"),
    ".fits .fit .fts": ("FITS", "fits:write"),
    ".fits.gz .fit.gz .fts.gz": ("FITS", "fits:write_compressed"),
    ".fits.fz .fit.fz .fts.fz": ("FITS", "fits:write_packed"),
    ".nii": ("NIfTI", "nifti:write"),
    ".nii.gz": ("NIfTI", "nifti:write_compressed"),
    ".mrc .mrcs .map .rec .st": ("MRC", "mrc:write"),
    ".mrc.gz .map.gz": ("MRC", "mrc:write_compressed"),
    ".dcm": ("DICOM", "dicom_writing:write"),
}
_BY_SUFFIX = {suffix: pair for names, pair in _ENDINGS.items() for suffix in names.split()}
FORMATS = {suffix: kind for suffix, (kind, _) in _BY_SUFFIX.items()}
ARRAYS = [suffix for suffix, kind in FORMATS.items() if kind not in (*PHOTOS, "DICOM")]
LONGEST_SIDES = {"JPEG": 65500, "WebP": 16383, "AVIF": 16384}


def format_of(path: Path) -> str:
    """Only DICOM is written under a name with no known ending."""
    return FORMATS.get(suffix_of(path), "DICOM")


def stored_dtype(path: Path, source: ImageFile) -> np.dtype[Any] | None:
    """The dtype in which `path` will hold a restoration of `source`; None for the estimate's.

    Raises if the format cannot hold it, so call this before the work.
    """
    kind, dtype = format_of(path), source.pixels.dtype.newbyteorder("=")
    _writer(path)  # its library may be missing
    if kind == "NPY":
        return dtype if source.space == "lab" else None

    def refusal(what: str) -> InputError:
        others = ".npy" if kind == "TIFF" else ".tif or .npy"
        return InputError(f"cannot write {path}: {kind} cannot hold {what}; use {others}")

    if kind == "DICOM" and source.metadata.origin != kind:
        raise refusal("an image that comes with no patient and study")
    if kind == "NIfTI" and not source.is_native(kind) and len(source.frames) > 1:
        raise refusal("two axes of frames")
    if kind == "MRC" and (source.channel_axis is not None or not 2 <= len(source.grid) <= 4):
        raise refusal(f"colours, or an array of shape {source.pixels.shape}")
    if kind not in PHOTOS:
        if kind == "TIFF" and len(source.grid) < 2:
            raise refusal("a signal with one axis")
        if kind != "TIFF" and source.alpha is not None:
            raise refusal("transparency")
        if kind == "MRC":
            return dtype if dtype.char in "bBhHe" else np.dtype(np.float32)
        if kind == "TIFF" and dtype.char in "lLqQe" and source.geometry.parts:
            return dtype if source.is_native(kind) else np.dtype(np.float64)  # OME has no such type
        if kind != "TIFF" and dtype.kind == "f":
            return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
        return None if dtype.kind == "b" else dtype
    if len(source.grid) != 2 or source.channels not in (1, 3):
        raise refusal(f"an array of shape {source.pixels.shape}")
    if dtype not in (np.uint8, np.uint16):
        # Percentiles, because noise carries a few values of an 8-bit image past its range.
        values = (values := source.values)[np.isfinite(values)].astype(np.float64)
        least, low, high, most = np.percentile(values if values.size else 0, [0, 10, 90, 100])
        if most - least < 16 or low < -64 or high > 65535:
            raise refusal(f"values from {least:.3g} to {most:.3g}")
        dtype = np.dtype(np.uint8 if high < 320 else np.uint16)
    if kind != "PNG" and dtype != np.uint8:
        raise refusal("more than 8 bits")
    if kind in ("JPEG", "BMP") and source.alpha is not None:
        raise refusal("transparency")
    if max(source.grid) > LONGEST_SIDES.get(kind, math.inf):
        raise refusal(f"more than {LONGEST_SIDES[kind]} pixels a side")
    return dtype


def write(path: Path, estimate: Array, source: ImageFile) -> list[str]:
    """Write `estimate`, a restoration of `source`. Returns warnings about what was lost."""
    return write_series(path, [estimate], [source])


def write_series(
    path: Path, estimates: Sequence[Array | None], sources: Sequence[ImageFile]
) -> list[str]:
    """A series with no estimate is copied if the format holds several, as only TIFF does."""
    kind, images, warnings = format_of(path), [], []
    for estimate, source in zip(estimates, sources, strict=True):
        if estimate is not None:
            image, more = _stored(path, estimate, source)
            images.append(image)
            warnings += more
        elif kind == "TIFF" and source.metadata.origin == kind:
            images.append(source)
    try:
        if kind == "DICOM" and images[0].metadata.own.is_folder:
            pkgutil.resolve_name("suretune.io.formats.dicom_writing:write_folder")(path, images)
        else:
            with replacing(path) as file:
                _writer(path)(file, images if kind == "TIFF" else images[0])
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError) as error:  # such as metadata that do not fit
        raise InputError(f"cannot write {path}: {error}") from error
    return list(dict.fromkeys(warnings))


def _stored(path: Path, estimate: Array, source: ImageFile) -> tuple[ImageFile, list[str]]:
    kind, dtype, warnings = format_of(path), stored_dtype(path, source) or estimate.dtype, []
    nodata = None if kind == "FITS" and dtype.kind == "f" else source.nodata  # NaN is FITS's own
    if source.valid is not None and kind != "NPY":  # what lay under the mask goes back as it was
        estimate = np.where(source.is_masked & np.isnan(estimate), source.pixels, estimate)
    values, clipped = fitted_to(estimate, dtype, nodata)
    if clipped:
        warnings.append(f"{clipped} values were clipped to fit {values.dtype}; .npy keeps them")
    blank = np.isnan(estimate)
    declares = kind in ("TIFF", "FITS", source.metadata.origin)
    if blank.any() and not np.isnan(code := values[blank][0]) and (code != nodata or not declares):
        warnings.append(f"{kind} cannot mark the {blank.sum()} blank values, so they are {code:g}")
    image = as_seen(replace(source, pixels=values, nodata=nodata), kind)
    return transposed(image, axis_order(image, kind)), [*warnings, *losses(source, kind)]


def _writer(path: Path) -> Any:
    _, name = _BY_SUFFIX.get(suffix_of(path), _BY_SUFFIX[".dcm"])
    return pkgutil.resolve_name(f"suretune.io.formats.{name}")
