"""Maps of a standard deviation: the noise's from `--sigma`, and the error's for `--error-map`."""

import pkgutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from suretune.errors import InputError
from suretune.io.conversion import losses
from suretune.io.image import ImageFile, Metadata
from suretune.io.reading import read
from suretune.io.writing import format_of, write
from suretune.util.arrays import Array
from suretune.util.layout import with_channels

# How a format's own metadata are adapted to values of another type.
_FOR_ERRORS = {
    "NIfTI": "suretune.io.formats.nifti:for_errors",
    "FITS": "suretune.io.formats.fits:for_errors",
    "TIFF": "suretune.io.formats.tiff_tags:for_errors",
}


def load_levels(path: Path, source: ImageFile) -> Array:
    """It broadcasts against `source`, whose channels or frames may share one map."""
    if not path.exists():
        raise InputError(f"--sigma needs a number or a file, and {path} is neither")
    levels, grid = read(path, allow_nan=True).values, source.grid
    one_frame = [1 if axis in source.frames else length for axis, length in enumerate(grid)]
    for shape in (
        source.pixels.shape,
        *(with_channels(g, 1, source.channel_axis) for g in (grid, one_frame)),
    ):
        if levels.squeeze().shape == tuple(length for length in shape if length > 1):
            return levels.reshape(shape).astype(np.float64)
    raise InputError(f"{path} has shape {levels.shape}, but the image has {source.pixels.shape}")


def write_errors(path: Path, errors: Array, source: ImageFile) -> list[str]:
    """In float32, and in the source's coordinates. Returns warnings about what was lost."""
    errors = errors.astype(np.float32)
    kind = source.metadata.origin
    metadata = Metadata()
    if kind == format_of(path):
        adapted = _FOR_ERRORS.get(kind)
        metadata = pkgutil.resolve_name(adapted)(source.metadata) if adapted else source.metadata
    like = ImageFile(errors, source.channel_axis, geometry=source.geometry, metadata=metadata)
    write(path, errors, like)
    coordinates = Metadata(kind, coordinates=source.metadata.coordinates, is_plain=True)
    described = like if kind == format_of(path) else replace(like, metadata=coordinates)
    return [f"{path}: {warning}" for warning in losses(described, format_of(path))]
