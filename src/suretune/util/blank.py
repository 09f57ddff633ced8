"""Regions with no data: gaps so large that filling them would invent their content, and padding."""

import numpy as np
import scipy

from suretune.util.arrays import Array, balanced_box
from suretune.util.boxes import box_mean

# A region is large if it holds a box of so many values: 10 × 10 in an image.
LARGE = 100


def large_blanks(seen: Array) -> Array | None:
    """Where they lie in each channel of `seen`, or None if there are none."""
    if seen.size - np.count_nonzero(seen) < LARGE:
        return None
    found = np.zeros(seen.shape, bool)
    box = balanced_box(seen.shape[1:], LARGE)
    for blank, missing in zip(found, ~seen, strict=True):
        cores = scipy.ndimage.minimum_filter(missing, box, mode="constant", cval=False)
        if cores.any():
            regions, _ = scipy.ndimage.label(missing)
            blank[...] = np.isin(regions, np.unique(regions[cores]))
    return found if found.any() else None


def inside_padding(y: Array) -> tuple[slice, ...]:
    """The index of `y`, channels first, without any border of constant or missing values."""
    box = [slice(0, length) for length in y.shape]
    for axis in range(1, y.ndim) if y.ndim > 2 else ():
        slabs = np.moveaxis(y[tuple(box)], axis, 0)
        if slabs[0, 0].size < 8:  # so few values may be alike by chance
            continue
        start = _count_blank(slabs)
        if start < len(slabs):
            box[axis] = slice(start, len(slabs) - _count_blank(slabs[::-1]))
    return tuple(box)


def _count_blank(slabs: Array) -> int:
    """How many of the first are constant in each channel."""
    for count, slab in enumerate(slabs):
        glimpse = slab[:, *[slice(None, None, 16)] * (slab.ndim - 1)]
        if _varies(glimpse) or _varies(slab):
            return count
    return len(slabs)


def _varies(channels: Array) -> bool:
    values = channels.reshape(len(channels), -1)
    return bool((np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1)).any())


def constant_regions(planes: Array) -> Array:
    """The pixels in a constant square of 7 × 7, as of a mask. Planes lie on the last two axes."""
    corner = planes[..., :-1, :-1]
    is_level = np.zeros(planes.shape, bool)
    is_level[..., :-1, :-1] = (corner == planes[..., 1:, :-1]) & (corner == planes[..., :-1, 1:])
    if not is_level.any():
        return is_level
    cores = box_mean(is_level.view(np.uint8), [5, 5]) == 1
    return box_mean(cores.view(np.uint8), [7, 7]) > 0 if cores.any() else cores


def flat_share(y: Array, seen: Array | None) -> float:
    """Of the observed values, those in a constant stretch. They are padding, and have no noise."""
    step = 1 + y.shape[1] // 64 if y.ndim > 2 else 1
    runs = _stretches(y[:, ::step])
    if seen is not None:
        runs = runs[_stretches(seen[:, ::step]).all(1)]
    return float(np.mean((runs == runs[:, :1]).all(1))) if len(runs) else 0.0


def is_blank(y: Array) -> bool:
    """Whether there is nothing to restore: a channel is all missing, or each is constant."""
    if y.dtype.kind == "f" and any(np.isnan(channel).all() for channel in y):
        return True
    return all(channel.min() == channel.max() and np.isfinite(channel.max()) for channel in y)


def has_hole(y: Array) -> bool:
    """Whether so much is missing in one piece that filling it would be most of the work."""
    runs = _stretches(np.isnan(y))
    return bool(runs.all(1).sum() > 0.02 * len(runs))


def _stretches(y: Array) -> Array:
    """Rows of eight neighbours along the longest axis."""
    rows = np.moveaxis(y, 1 + int(np.argmax(y.shape[1:])), -1)
    return rows[..., : rows.shape[-1] // 8 * 8].reshape(-1, 8)
