"""The axes and the coordinates of an OME-Zarr image, to and from its attributes."""

from dataclasses import replace
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.geometry import METRES, SPACE, Geometry, usual_axes
from suretune.io.image import ImageFile
from suretune.util.layout import with_channels

_PREFIXES = {"": 1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_METRES = {f"{prefix}meter": size for prefix, size in _PREFIXES.items()} | {"angstrom": 1e-10}
_SECONDS = {f"{prefix}second": size for prefix, size in _PREFIXES.items()}
_SECONDS |= {"minute": 60, "hour": 3600, "day": 86400}
_TYPES = {"t": "time", "q": "time", "c": "channel"}


def layout_of(multiscale: dict[str, Any], count: int) -> tuple[int | None, Geometry]:
    """The axis of any channels, and the geometry of the full resolution."""
    axes = multiscale.get("axes") or "tczyx"[-count:]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    kinds = [axis.get("type", _TYPES.get(axis["name"], "space")) for axis in axes]
    scale = np.ones(count)
    shift = np.zeros(count)
    # The image's own transformation follows that of each level.
    for holder in (multiscale["datasets"][0], multiscale):
        for move in holder.get("coordinateTransformations") or ():
            scale = scale * move.get("scale", 1)
            shift = shift * move.get("scale", 1) + move.get("translation", 0)

    names = [
        axis["name"].upper() for axis, kind in zip(axes, kinds, strict=True) if kind == "space"
    ]
    is_named = set(names) <= set(SPACE) and len(set(names)) == len(names)
    space = iter(names if is_named else usual_axes(len(names)))
    letters = ""
    steps: list[float | None] = []
    origin = dict.fromkeys(SPACE, 0.0)
    for axis, kind, size, start in zip(axes, kinds, scale, shift, strict=True):
        if kind == "space":
            unit = _METRES.get(axis.get("unit"), 1e-6)
            letters += next(space, "Z")
            steps.append(size * unit)
            origin[letters[-1]] = start * unit
        elif kind != "channel":
            letters += "T" if kind == "time" else "Q"
            steps.append(size * _SECONDS.get(axis.get("unit"), 0))
    has_unit = any(axis.get("unit") in _METRES for axis in axes)
    geometry = Geometry.of(letters, steps, 1.0 if has_unit else None)
    channel_axis = kinds.index("channel") if "channel" in kinds else None
    return channel_axis, geometry.placed(list(origin.values())) if has_unit else geometry


def attributes_for(image: ImageFile) -> dict[str, Any]:
    """Of version 0.5. The image's axes are in its order already."""
    geometry = image.geometry
    letters = with_channels(list(geometry.axes), "C", image.channel_axis)
    axes = []
    for letter in letters:
        axis = {"name": letter.lower(), "type": _TYPES.get(letter.lower(), "space")}
        if letter == "T" and geometry.step("T"):
            axis["unit"] = "second"
        elif letter in SPACE and geometry.size(letter, METRES["µm"]):
            axis["unit"] = "micrometer"
        axes.append(axis)
    sizes = {axis: geometry.size(axis, METRES["µm"]) for axis in SPACE}
    scale = [sizes.get(letter) or geometry.step(letter) or 1.0 for letter in letters]
    shift = [geometry.position(letter, METRES["µm"]) for letter in letters]
    moves = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    level = {"path": "0", "coordinateTransformations": moves}
    return {"ome": {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}}


def named(image: ImageFile) -> ImageFile:
    """With the axes that OME-Zarr needs: two or three of space, and one of frames at most."""
    axes = image.geometry.axes or usual_axes(len(image.grid))
    space = sum(axis in SPACE for axis in axes)
    if space < 2 or len(axes) - space > 1 or len(set(axes)) < len(axes):
        raise InputError(
            f"OME-Zarr cannot hold these axes of shape {image.pixels.shape}; name them with "
            "--axes, or write a plain .zarr"
        )
    return image if image.geometry.axes else replace(image, geometry=image.geometry.renamed(axes))
