"""Reading PNG, JPEG, TIFF and NPY. The content decides the format, not the name."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.io.picture import Picture

_EXIF_ORIENTATION = 0x0112


def is_picture(path: Path) -> bool:
    """Whether `path` begins as a format that `read` knows."""
    try:
        with path.open("rb") as file:
            return file.read(8).startswith(tuple(_READERS))
    except OSError:
        return False


def read(path: Path, allow_nan: bool = False) -> Picture:
    """The picture in `path`, upright and at its full bit depth."""
    try:
        with path.open("rb") as file:
            head = file.read(8)
        reader = next((r for magic, r in _READERS.items() if head.startswith(magic)), None)
        if reader is None:
            raise InputError("it is not a PNG, JPEG, TIFF or NPY file" if head else "it is empty")
        picture = reader(path)
    # Decoders report damage with exceptions of every type.
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or "it is damaged"
        raise InputError(f"cannot read {path}: {reason}") from error
    checks.real_array(picture.pixels, str(path), finite=not allow_nan)
    return picture


def _read_npy(path: Path) -> Picture:
    return Picture(np.load(path, allow_pickle=False))


def _read_photo(path: Path) -> Picture:
    from PIL import Image

    with Image.open(path) as image:
        palette = image.mode == "P"
        if image.format == "PNG":
            import imagecodecs

            if getattr(image, "n_frames", 1) > 1:
                raise InputError("it is animated; save the frames as a TIFF stack")
            image.load()  # Pillow's messages about damage are the clearer
            samples = imagecodecs.png_decode(path.read_bytes())  # Pillow cuts colour to 8 bits
        else:
            samples = np.asarray(image if image.mode == "L" else image.convert("RGB"))
        samples = _upright(np.atleast_3d(samples), image.getexif().get(_EXIF_ORIENTATION, 1))
    picture = Picture.from_samples(samples, has_alpha=samples.shape[-1] in (2, 4))
    return _grey_if_possible(picture) if palette else picture


def _upright(samples: Array, orientation: int) -> Array:
    """Apply an EXIF orientation, since the output will carry none."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    return samples[::-1] if orientation in (3, 4, 7, 8) else samples


def _grey_if_possible(picture: Picture) -> Picture:
    """A palette of greys is a grey picture, not three channels with the same noise."""
    if picture.channel_axis is None or (picture.pixels != picture.pixels[..., :1]).any():
        return picture
    return Picture(picture.pixels[..., 0], None, picture.alpha)


def _read_tiff(path: Path) -> Picture:
    import tifffile

    with _logged_errors_raised("tifffile"), tifffile.TiffFile(path) as tiff:
        series = [each for each in tiff.series if not each.keyframe.is_reduced]
        if len({(each.shape, each.dtype) for each in series}) != 1:
            raise InputError("it must hold one picture, or a stack of pictures of one size")
        pixels, axes, page = series[0].asarray(), series[0].axes, series[0].keyframe
        if len(series) > 1:
            pixels, axes = np.stack([each.asarray() for each in series]), "I" + axes
        # ImageJ's palette only colours the display of intensities.
        colormap = None if tiff.is_imagej else page.colormap

    if colormap is not None and page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        table = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8)
        return _grey_if_possible(Picture(table.T[pixels.astype(np.intp)], -1))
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
        return Picture.from_samples(np.moveaxis(pixels, axes.index("S"), -1), has_alpha)
    return Picture(pixels, axes.index("C") if "C" in axes else None)


@contextmanager
def _logged_errors_raised(name: str) -> Iterator[None]:
    """tifffile only logs that a stack is cut short, and returns the pages it found."""
    logger, handler = logging.getLogger(name), BufferingHandler(capacity=10**6)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
    for record in handler.buffer:
        if record.levelno >= logging.ERROR:
            raise InputError(f"it is damaged ({record.getMessage()})")


_READERS = {
    b"\x89PNG": _read_photo,
    b"\xff\xd8\xff": _read_photo,
    b"II*\0": _read_tiff,
    b"MM\0*": _read_tiff,
    b"II+\0": _read_tiff,
    b"MM\0+": _read_tiff,
    b"\x93NUMPY": _read_npy,
}
