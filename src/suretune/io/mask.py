"""The image that `--mask` names."""

from pathlib import Path

import numpy as np

from suretune.errors import InputError
from suretune.io.colour import as_seen
from suretune.io.image import ImageFile
from suretune.io.reading import read
from suretune.util.arrays import Array


def load_mask(path: Path, source: ImageFile) -> Array:
    """True where the mask is above half of its brightest value: brushes leave soft edges."""
    mask = as_seen(read(path), "PNG")
    level = mask.pixels.astype(np.float64)
    if mask.channel_axis is not None:
        level = level.max(mask.channel_axis)
    if mask.alpha is not None and mask.alpha.min() < mask.alpha.max():
        if level.min() == level.max():
            raise InputError(f"{path} differs only in its alpha; paint the gaps white on black")
        level *= mask.alpha
    if level.shape not in (source.grid, source.pixels.shape):
        raise InputError(f"{path} has shape {level.shape}, but the image has {source.grid}")
    return level > max(level.max() / 2, 0)
