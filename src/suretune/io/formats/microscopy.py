"""Zeiss, Nikon and Leica files, through bioio's readers. They are read and never written."""

import importlib
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.image import METRES, ImageFile, Metadata, frames_of
from suretune.io.limit import check_shape


def read_czi(path: Path) -> list[ImageFile]:
    return _scenes(path, "czi")


def read_nd2(path: Path) -> list[ImageFile]:
    return _scenes(path, "nd2")


def read_lif(path: Path) -> list[ImageFile]:
    return _scenes(path, "lif")


def _scenes(path: Path, kind: str) -> list[ImageFile]:
    try:
        plugin = importlib.import_module(f"bioio_{kind}")
    except ImportError:
        raise InputError(f"it is a {kind.upper()} file; run pip install bioio-{kind}") from None
    logging.getLogger(plugin.__name__).setLevel(logging.ERROR)
    reader, images, count = plugin.Reader(path), [], 0
    for number, name in enumerate(reader.scenes):
        reader.set_scene(number)
        check_shape([count := count + int(np.prod(reader.shape))])
        images.append(_image(reader, name, kind.upper()))
    return images


def _image(reader: Any, name: str, origin: str) -> ImageFile:
    lengths = dict(zip(reader.dims.order, reader.shape, strict=True))
    used = [axis for axis, length in lengths.items() if length > 1 or axis in "YX"]
    if (others := set(used) - set("TCZYXS")) or {"C", "S"} <= set(used):
        what = f"axes {', '.join(sorted(others))}" if others else "both colours and channels"
        raise InputError(f"scene {name} has {what}; export it as OME-TIFF, one at a time")
    order = "".join(axis for axis in "TCZYXS" if axis in used)
    pixels = np.asarray(reader.get_image_data(order))
    channel_axis = next((order.index(axis) for axis in "CS" if axis in order), None)
    if "S" in order and origin == "CZI":  # Zeiss stores blue first
        pixels = pixels[..., 2::-1]
    axes, sizes = order.replace("C", "").replace("S", ""), reader.physical_pixel_sizes._asdict()
    image = ImageFile(pixels, channel_axis, name=name, axes=axes, metadata=Metadata(origin, True))
    return replace(image, frames=frames_of(axes)).sized(
        [sizes.get(axis) for axis in axes], METRES["µm"]
    )
