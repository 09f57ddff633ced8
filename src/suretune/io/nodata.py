"""A value that a file declares to mean "no data": left out of the fit, and written back."""

from typing import Any

import numpy as np

from suretune.util.arrays import Array, Index
from suretune.util.containers import Store
from suretune.util.threads import in_stretches


def is_nodata(pixels: Array, nodata: float) -> Array:
    if np.isnan(nodata):
        return np.isnan(pixels)
    with np.errstate(over="ignore"):  # a float32 file holds its value rounded
        return pixels == (pixels.dtype.type(nodata) if pixels.dtype.kind == "f" else nodata)


def holds(dtype: np.dtype[Any], nodata: float) -> bool:
    if dtype.kind not in "iu":
        return True
    return np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max and nodata % 1 == 0


def with_gaps(pixels: Array, nodata: float | None) -> Array:
    """NaN in place of `nodata`."""
    if nodata is None or not (absent := is_nodata(pixels, nodata)).any():
        return pixels
    return np.where(absent, np.nan, pixels.astype(np.result_type(pixels.dtype, np.float32)))


def fitted_to(values: Array, dtype: np.dtype[Any], nodata: float | None) -> tuple[Array, int]:
    """`values` in `dtype`, and how many had to be clipped. NaN becomes `nodata`, and no other
    value does. Integers with no `nodata` get 0."""
    flat, stored = values.reshape(-1), np.empty(values.size, dtype)

    def work(part: slice) -> int:
        stored[part], clipped = _fitted_to(flat[part], dtype, nodata)
        return clipped

    clipped = sum(in_stretches(work, values.size))
    return stored.reshape(values.shape), clipped


def _fitted_to(values: Array, dtype: np.dtype[Any], nodata: float | None) -> tuple[Array, int]:
    if dtype.kind not in "iu":
        stored = values.astype(dtype)
        if nodata is not None and not np.isnan(nodata):
            stored[is_nodata(stored, nodata)] = np.nextafter(dtype.type(nodata), dtype.type(np.inf))
            stored[np.isnan(values)] = nodata
        return stored, 0
    limits, rounded = np.iinfo(dtype), np.nan_to_num(np.rint(values, dtype=np.float64))
    # The largest 64-bit integers round up, out of range, as floats.
    highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    kept = np.clip(rounded, limits.min, highest)
    clipped, stored = int(np.count_nonzero(kept != rounded)), kept.astype(dtype)
    if nodata is not None and holds(dtype, nodata):
        code, taken = int(nodata), stored == nodata
        rises = (code == limits.min) | ((values[taken] >= code) & (code < limits.max))
        stored[taken] = np.where(rises, min(code + 1, limits.max), max(code - 1, limits.min))
        stored[np.isnan(values)] = code
    return stored, clipped


class Gapped(Store):
    """`with_gaps` of a lazy array."""

    def __init__(self, pixels: Any, nodata: float) -> None:
        self.pixels, self.nodata, self.shape = pixels, nodata, tuple(pixels.shape)
        self.dtype = np.result_type(pixels.dtype, np.float32)

    def __getitem__(self, index: Index) -> Array:
        return with_gaps(np.asarray(self.pixels[index]), self.nodata).astype(self.dtype, copy=False)
