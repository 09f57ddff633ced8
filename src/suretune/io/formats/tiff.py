"""Reading TIFF images and stacks."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from suretune.errors import InputError
from suretune.io.colour import recentred, rgb_from_ycbcr
from suretune.io.formats.tiff_tags import described
from suretune.io.image import ImageFile
from suretune.io.limit import check_shape
from suretune.util.arrays import Array

_JPEG = (6, 7, 33007, 34892)  # whose decoder gives RGB
_AUXILIARY = re.compile(r"(?i)(thumbnail|label|macro|overview|preview)( image)?")
# A lone plane with under this fraction of the largest one's pixels is a thumbnail.
THUMBNAIL = 0.1


def read(path: Path) -> list[ImageFile]:
    with logged_errors_raised(), tifffile.TiffFile(path) as tiff:
        series = [each for each in tiff.series if tiff.is_ome or not each.keyframe.is_reduced]
        series = series or tiff.series
        masks = [each for each in series if each.keyframe.photometric == PHOTOMETRIC.MASK]
        series = [each for each in series if each.keyframe.photometric != PHOTOMETRIC.MASK] or masks
        check_shape([sum(math.prod(each.shape) for each in (*series, *masks))])
        if len(series) > 1 and not tiff.is_ome and len({(s.shape, s.dtype) for s in series}) == 1:
            pixels = np.stack([_decoded(tiff, each) for each in series])  # saved page by page
            return [_image(tiff, series[0], pixels, "I" + series[0].axes)]
        images = [_image(tiff, each, _decoded(tiff, each), each.axes) for each in series]
        if masks and masks[0].shape == images[0].grid:  # GDAL's, of where there are data
            images[0] = replace(images[0], valid=masks[0].asarray() != 0)
    largest = max(images, key=lambda image: math.prod(image.grid[-2:]))

    def is_auxiliary(image: ImageFile) -> bool:
        small = len(image.grid) == 2 and math.prod(image.grid) < THUMBNAIL * math.prod(
            largest.grid[-2:]
        )
        return image is not largest and (small or bool(_AUXILIARY.fullmatch(image.name)))

    return [replace(image, is_auxiliary=is_auxiliary(image)) for image in images]


def _decoded(tiff: Any, series: Any) -> Array:
    page = series.keyframe
    if page.photometric != PHOTOMETRIC.YCBCR or page.compression in _JPEG:
        return series.asarray()
    if page.is_subsampled:  # which tifffile leaves to libtiff
        from PIL import TiffImagePlugin

        planes = []
        with TiffImagePlugin.TiffImageFile(tiff.filehandle.path) as opened:
            for each in series:
                opened.seek(each.index)
                planes.append(np.array(opened.convert("RGB")))
        return np.reshape(planes, series.shape)

    def ratios(code: int, default: list[float]) -> Array:
        pairs = page.tags.valueof(code)
        return np.array(default) if pairs is None else np.divide(pairs[::2], pairs[1::2])

    top, axis = np.iinfo(series.dtype).max, series.axes.index("S")
    luma = ratios(529, [0.299, 0.587, 0.114])
    reference = ratios(532, [0, top, *[top // 2 + 1, top] * 2])
    samples = np.moveaxis(pixels := series.asarray(), axis, -1)
    samples[..., :3] = rgb_from_ycbcr(samples[..., :3], luma, reference)
    return pixels


def _image(tiff: Any, series: Any, pixels: Array, axes: str) -> ImageFile:
    page, kind = series.keyframe, series.keyframe.photometric
    if kind not in (0, 1, 2, 3, 6, 8, 9):
        name = "CMYK" if kind == PHOTOMETRIC.SEPARATED else getattr(kind, "name", kind)
        raise InputError(f"its colours are stored as {name}; convert it to RGB or grey")
    if "S" in axes and "C" in axes:
        raise InputError("it has both colours and channels; split the channels")
    # ImageJ's palette only colours the display of intensities.
    has_palette = kind == PHOTOMETRIC.PALETTE and not (tiff.is_imagej or tiff.is_ome)
    if not has_palette and isinstance(bits := page.bitspersample, int) and bits < 8:
        pixels = np.rint(pixels * (255 / (2**bits - 1))).astype(np.uint8)
    if "S" in axes:
        has_alpha = any(extra != tifffile.EXTRASAMPLE.UNSPECIFIED for extra in page.extrasamples)
        image = ImageFile.from_samples(np.moveaxis(pixels, axes.index("S"), -1), has_alpha)
    else:
        image = ImageFile(pixels, axes.index("C") if "C" in axes else None)

    if has_palette and (colours := page.colormap) is not None:
        table = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
        indices = image.pixels if image.channel_axis is None else image.pixels[..., 0]
        image = ImageFile(table.T[indices.astype(np.intp)], -1, image.alpha).grey_if_possible()
    elif kind == PHOTOMETRIC.MINISWHITE:
        image = replace(image, space="inverted")
    elif kind in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB) and image.channels == 3:
        lab = image.pixels.view(f"u{pixels.itemsize}")
        image = replace(image, pixels=recentred(lab) if kind == 8 else lab, space="lab")
    image = described(image, tiff, series, axes)
    return replace(image, nodata=None) if has_palette else image  # that would name an index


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
