"""Zeiss, Nikon and Leica files, through bioio's readers. They are read and never written."""

import importlib
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.geometry import METRES, Geometry
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape


def read_czi(path: Path) -> list[ImageFile]:
    images = _scenes(path, "czi")
    # bioio lists the scenes that the metadata name, and the file may hold more.
    with importlib.import_module("pylibCZIrw.czi").open_czi(str(path)) as file:
        count = len(file.scenes_bounding_rectangle)
    if count <= len(images):
        return images
    note = f"only {len(images)} of its {count} scenes could be read; export each as OME-TIFF"
    return [replace(image, notes=(note,)) for image in images]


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
    try:
        reader = plugin.Reader(path)
        names = reader.scenes
    except Exception as error:  # it may be of any type, and seldom says what is wrong
        raise InputError(
            f"bioio-{kind} cannot open it ({error!r}); if it is whole, export it as OME-TIFF"
        ) from error
    images = []
    count = 0
    for number, name in enumerate(names):
        reader.set_scene(number)
        check_shape([count := count + int(np.prod(reader.shape))])
        images.append(_image(reader, name, kind.upper()))
    return images


def _image(reader: Any, name: str, origin: str) -> ImageFile:
    lengths = dict(zip(reader.dims.order, reader.shape, strict=True))
    used = [axis for axis, length in lengths.items() if length > 1 or axis in "YX"]
    is_mosaic = "M" in used
    used = [axis for axis in used if axis != "M"]
    if (others := set(used) - set("TCZYXS")) or {"C", "S"} <= set(used):
        what = f"axes {', '.join(sorted(others))}" if others else "both colours and channels"
        raise InputError(f"scene {name} has {what}; export it as OME-TIFF, one at a time")
    order = "".join(axis for axis in "TCZYXS" if axis in used)
    if is_mosaic:
        stitched = reader.mosaic_xarray_data
        unused = dict.fromkeys(set(stitched.dims) - set(order), 0)
        pixels = np.asarray(stitched.isel(unused).transpose(*order))
    else:
        pixels = np.asarray(reader.get_image_data(order))
    channel_axis = next((order.index(axis) for axis in "CS" if axis in order), None)
    if "S" in order and origin != "LIF":  # Zeiss and Nikon store blue first
        pixels = pixels[..., 2::-1]
    axes = order.replace("C", "").replace("S", "")
    steps = reader.physical_pixel_sizes._asdict()
    interval = getattr(reader, "time_interval", None) if "T" in axes else None
    steps["T"] = interval and interval.total_seconds()
    geometry = Geometry.of(axes, [steps[axis] for axis in axes], METRES["µm"])
    metadata = Metadata(origin, True)
    return ImageFile(pixels, channel_axis, geometry=geometry, metadata=metadata, name=name)
