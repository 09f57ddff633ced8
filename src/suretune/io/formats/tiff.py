"""TIFF images and stacks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from suretune.errors import InputError
from suretune.io.formats.tiff_tags import Tags, metadata_of, sizes_of
from suretune.io.image import ImageFile
from suretune.io.limit import check_shape
from suretune.util.arrays import Array


def read(path: Path) -> ImageFile:
    with logged_errors_raised(), tifffile.TiffFile(path) as tiff:
        series = [each for each in tiff.series if not each.keyframe.is_reduced]
        if len({(each.shape, each.dtype) for each in series}) != 1:
            raise InputError("it must hold one image, or a stack of images of one size")
        check_shape((len(series), *series[0].shape))
        pixels, axes, page = series[0].asarray(), series[0].axes, series[0].keyframe
        if len(series) > 1:
            pixels, axes = np.stack([each.asarray() for each in series]), "I" + axes
        # ImageJ's palette only colours the display of intensities.
        colormap = None if tiff.is_imagej or tiff.is_ome else page.colormap
        metadata, sizes = metadata_of(tiff, page, axes), sizes_of(tiff, page, axes)
    return replace(_image(pixels, axes, page, colormap), metadata=metadata).sized(sizes)


def _image(pixels: Array, axes: str, page: Any, colormap: Array | None) -> ImageFile:
    if colormap is not None and page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        table = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8)
        return ImageFile(table.T[pixels.astype(np.intp)], -1).grey_if_possible()
    if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
        raise InputError("it is in CMYK; convert it to RGB")
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "bu":
        pixels = ~pixels
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    if "S" in axes and "C" in axes:
        raise InputError("it has both colours and channels; split the channels")
    if "S" in axes:
        has_alpha = any(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples)
        return ImageFile.from_samples(np.moveaxis(pixels, axes.index("S"), -1), has_alpha)
    return ImageFile(pixels, axes.index("C") if "C" in axes else None)


@contextmanager
def logged_errors_raised() -> Iterator[None]:
    """tifffile only logs that a stack is cut short, and returns the pages it found."""
    logger, handler = logging.getLogger("tifffile"), BufferingHandler(capacity=10**6)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
    for record in handler.buffer:
        if record.levelno >= logging.ERROR or "zeroed" in record.getMessage():
            raise InputError(f"it is damaged ({record.getMessage()})")


def write(file: BinaryIO, image: ImageFile) -> None:
    metadata, ndim, axis = image.metadata, image.pixels.ndim, image.channel_axis
    tags: Tags = metadata.kept_in("TIFF") or Tags()
    options: dict[str, Any] = {"photometric": "minisblack"}
    # A file that names its axes keeps them, whatever --channel-axis made of them.
    named = tags.is_named and "S" not in tags.axes
    if named or (axis is not None and axis % ndim < ndim - 2):
        data, axes = image.pixels, ["Q"] * (ndim - 2) + ["Y", "X"]
        if not named and axis is not None:
            axes[axis] = "C"
            options["metadata"] = {"axes": "".join(axes)}
    else:
        data, colours = image.samples(), 3 if image.channels == 3 else 1
        extras = ["unspecified"] * (image.channels - colours)
        extras += [] if image.alpha is None else [tags.alpha]
        options["extrasamples"] = extras or None
        if colours == 3 or extras:
            options["photometric"] = "rgb" if colours == 3 else "minisblack"
            options["planarconfig"] = "separate" if tags.axes.endswith("SYX") else "contig"
            data = np.moveaxis(data, -1, -3) if tags.axes.endswith("SYX") else data
    options |= tags.options(image)
    tifffile.imwrite(file, data, **options)
