"""Opening an image of any size, without reading its pixels."""

import threading
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from suretune.errors import InputError
from suretune.io.colour import as_seen
from suretune.io.image import ImageFile
from suretune.io.limit import TooLarge
from suretune.io.reading import SEVERAL, chosen, explained, kind_of, only, read_series
from suretune.util.arrays import Array, Index
from suretune.util.containers import Store
from suretune.util.extras import require


def opened(path: Path, series: int | None = None) -> ImageFile:
    """Its `pixels` are an array that `denoise` takes as lazy."""
    path = path.absolute()  # a worker may be in another folder
    with explained(path):
        kind = kind_of(path)
        if kind == "zarr":
            from suretune.io.formats import zarr

            images = [zarr.opened(each) for each in zarr.series_in(path)]
            return only(chosen(images, series, path), path, SEVERAL)
        if kind == "npy":
            return ImageFile(cast(Array, _Mapped(path)))
        if kind == "tiff" and series in (None, 0) and (image := _plain_tiff(path)) is not None:
            return image
    try:
        image = only(chosen(read_series(path, allow_nan=True), series, path), path, SEVERAL)
    except TooLarge as error:
        raise InputError(
            f"{error}; only Zarr, NPY and plain TIFF stacks are read in tiles"
        ) from error
    if image.alpha is not None or image.valid is not None:
        what = "a mask" if image.alpha is None else "transparency"
        raise InputError(f"{path} has {what}, which a Zarr output would lose; use .tif")
    image = as_seen(image, "Zarr")
    return replace(image, pixels=require("dask.array", "dask").from_array(image.pixels))


def is_read_in_tiles(path: Path) -> bool:
    kind = kind_of(path)
    return kind in ("zarr", "npy") or (kind == "tiff" and _plain_tiff(path) is not None)


def _plain_tiff(path: Path) -> ImageFile | None:
    """None unless it is one series whose stored values are its intensities."""
    import tifffile

    from suretune.io.formats.tiff import logged_errors_raised
    from suretune.io.formats.tiff_tags import described

    with logged_errors_raised(), tifffile.TiffFile(path) as tiff:
        (series, *others), kinds = tiff.series, tifffile.PHOTOMETRIC
        page, axes = series.keyframe, series.axes
        shown_in_colour = page.photometric == kinds.PALETTE and (tiff.is_imagej or tiff.is_ome)
        plain = page.photometric in (kinds.MINISBLACK, kinds.RGB) or shown_in_colour
        alone = all(each.keyframe.is_reduced for each in others) and not {"S", "C"} <= set(axes)
        if not (plain and alone) or page.extrasamples or page.bitspersample < 8:
            return None
        store = _Mapped(path, series.shape, series.dtype, tiff.byteorder, series.dataoffset)
        pixels = cast(
            Array, store if series.dataoffset else _Tiff(path, series.shape, series.dtype)
        )
        channel_axis = next((axes.index(axis) for axis in "CS" if axis in axes), None)
        return described(ImageFile(pixels, channel_axis), tiff, series, axes)


class _Mapped(Store):
    """An NPY file, or raw values at an offset. It is mapped anew for each read, so that the pages
    that were read do not stay in the process."""

    def __init__(
        self, path: Path, shape: Any = None, dtype: Any = None, order: str = "=", offset: Any = None
    ) -> None:
        self.path, self.offset = path, offset
        if shape is None:
            whole = np.load(path, mmap_mode="r", allow_pickle=False)
            shape, dtype, order = whole.shape, whole.dtype, "|"
        self.shape, self.dtype = tuple(shape), np.dtype(dtype).newbyteorder(cast(Any, order))

    def __getitem__(self, index: Index) -> Array:
        with explained(self.path):
            if self.offset is None:
                return np.array(np.load(self.path, mmap_mode="r", allow_pickle=False)[index])
            return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[index])


class _Tiff(Store):
    """Compressed or scattered pages, through tifffile's view of them as Zarr."""

    def __init__(self, path: Path, shape: Any, dtype: Any) -> None:
        self.path, self.shape, self.dtype = path, tuple(shape), np.dtype(dtype)
        self._version = path.stat().st_mtime_ns

    def __getitem__(self, index: Index) -> Array:
        with explained(self.path), _opening:
            array = _as_zarr(self.path, self._version)
        with explained(self.path):
            return np.asarray(array[index])


_opening = threading.Lock()


@lru_cache(2)
def _as_zarr(path: Path, version: int) -> Any:
    import tifffile

    return require("zarr", "dask").open(tifffile.imread(path, aszarr=True, level=0), mode="r")
