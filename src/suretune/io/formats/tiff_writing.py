"""Writing TIFF images and stacks, one series after another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from suretune.io.colour import recentred
from suretune.io.formats import exif
from suretune.io.formats.tiff_tags import Tags
from suretune.io.geometry import METRES, SPACE
from suretune.io.image import ImageFile
from suretune.util.arrays import Array

_PROFILE, _XMP, _NODATA = 34675, 700, 42113
_OF_THE_FILE = ("byteorder", "imagej", "ome")


def write(file: BinaryIO, images: Sequence[ImageFile]) -> None:
    pages = [_page(image) for image in images]
    whole = {key: pages[0][1][key] for key in _OF_THE_FILE if key in pages[0][1]}
    with tifffile.TiffWriter(file, **whole) as writer:
        for number, (data, options) in enumerate(pages):
            if number and whole.get("ome") is False:  # the first page describes them all
                options.pop("description", None)
            writer.write(data, **{k: v for k, v in options.items() if k not in _OF_THE_FILE})
            valid = images[number].valid
            if valid is not None:
                writer.write(valid, photometric="mask", subfiletype=4, metadata=None)
    if content := images[0].metadata.exif:
        exif.append(file, content)


def _page(image: ImageFile) -> tuple[Array, dict[str, Any]]:
    tags: Tags = image.metadata.kept_in("TIFF") or _new_tags(image)
    ndim, axis = image.pixels.ndim, image.channel_axis
    grey = "miniswhite" if image.space == "inverted" else "minisblack"
    options: dict[str, Any] = {"photometric": grey}
    # A file that names its axes keeps them, whatever --channel-axis made of them.
    named = tags.is_named and "S" not in tags.axes
    if named or (axis is not None and axis % ndim < ndim - 2):
        data, axes = image.pixels, ["Q"] * (ndim - 2) + ["Y", "X"]
        if not named and axis is not None:
            axes[axis] = "C"
            options["metadata"] = {"axes": "".join(axes)}
    else:
        if image.space == "lab":
            image = replace(image, pixels=recentred(image.pixels))
        data, colours = image.samples(), 3 if image.channels == 3 else 1
        extras = ["unspecified"] * (image.channels - colours)
        extras += [] if image.alpha is None else [tags.alpha]
        options["extrasamples"] = extras or None
        if colours == 3:
            options["photometric"] = "cielab" if image.space == "lab" else "rgb"
        if colours == 3 or extras:
            options["planarconfig"] = "separate" if tags.axes.endswith("SYX") else "contig"
            data = np.moveaxis(data, -1, -3) if tags.axes.endswith("SYX") else data
    dpi = {"resolution": image.metadata.dpi, "resolutionunit": "inch"} if image.metadata.dpi else {}
    return data, options | dpi | tags.settings | {"extratags": _extra(image, tags)}


def _extra(image: ImageFile, tags: Tags) -> list[tuple[Any, ...]]:
    blobs = {_PROFILE: image.profile, _XMP: image.metadata.xmp}
    extra = [(code, 7, len(blob), blob, True) for code, blob in blobs.items() if blob]
    if image.nodata is not None:
        extra.append((_NODATA, 2, 0, repr(image.nodata).removesuffix(".0").encode(), False))
    extra += exif.tags_for(image.metadata.exif) if image.metadata.exif else []
    return list({tag[0]: tag for tag in (*tags.copied, *extra)}.values())


def _new_tags(image: ImageFile) -> Tags:
    """For an image from another format. Only OME-XML can say what its axes are."""
    geometry = image.geometry
    # OME has no name for other frames, and files have them under time.
    axes = list(geometry.axes.replace("Q", "T"))
    is_known = (geometry.parts or geometry.frames) and len(set(axes)) == len(axes)
    if not is_known or image.pixels.dtype.char not in "bBhHiIfd":
        return Tags()
    sizes = {f"PhysicalSize{axis}": geometry.size(axis, METRES["µm"]) for axis in SPACE}
    stated = {"Name": image.name, "TimeIncrement": geometry.step("T"), **sizes}
    notes = {name: value for name, value in stated.items() if value}
    if image.channel_axis is not None:
        place = image.channel_axis % image.pixels.ndim
        axes.insert(place, "S" if place == len(axes) else "C")
    elif image.alpha is not None:
        axes.append("S")
    notes["axes"] = "".join(axes)
    return Tags("".join(axes), True, settings={"ome": True, "metadata": notes})
