"""Maps of a standard deviation: the noise's from `--sigma`, and the error's for `--error-map`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from suretune.errors import InputError
from suretune.io.image import ImageFile
from suretune.io.reading import read
from suretune.io.writing import write
from suretune.util.arrays import Array
from suretune.util.layout import with_channels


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


def write_errors(path: Path, errors: Array, source: ImageFile) -> None:
    """In float32, and in the source's coordinates where the format has some."""
    errors = errors.astype(np.float32)
    metadata = source.metadata
    if metadata.origin == "NIfTI":
        kind, affine, header = metadata.own
        (header := header.copy()).set_data_dtype(np.float32)
        metadata = replace(metadata, own=(kind, affine, header))
    else:
        metadata = type(metadata)()
    plain = {"alpha": None, "nodata": None, "space": None, "metadata": metadata}
    write(path, errors, replace(source, pixels=errors, **plain))  # type: ignore[arg-type]
