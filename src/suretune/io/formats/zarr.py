"""Zarr arrays, and the full resolution of OME-Zarr images."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.arrays import Shape
from suretune.util.extras import require

zarr = require("zarr", "dask")

_PREFIXES = {"": 1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_METRES = {f"{prefix}meter": size for prefix, size in _PREFIXES.items()} | {"angstrom": 1e-10}


def opened(path: Path) -> ImageFile:
    """With the array itself for pixels. `own` holds what `created` needs to make its like."""
    node = zarr.open(path, mode="r")
    version, above = node.metadata.zarr_format, None
    if isinstance(node, zarr.Group):
        above = dict(node.attrs)
        if not (levels := _image(above).get("datasets")):
            arrays = ", ".join(str(path / name) for name in node.array_keys()) or "it has none"
            raise InputError(f"it is a group and not an OME-Zarr image; name an array ({arrays})")
        level = levels[0]
        node = node[level["path"]]
    names = getattr(node.metadata, "dimension_names", None)
    metadata = Metadata(
        "Zarr", (version, above, dict(node.attrs), names), not (above or node.attrs)
    )
    if above is None:
        said = node.attrs.get("suretune", {})
        return ImageFile(node, said.get("channel_axis"), metadata=metadata).sized(
            said.get("spacing")
        )

    axes = _image(above).get("axes") or "tczyx"[-node.ndim :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    kinds = [a.get("type", {"t": "time", "c": "channel"}.get(a["name"], "space")) for a in axes]
    moves = level.get("coordinateTransformations", ())
    scale = next((move["scale"] for move in moves if "scale" in move), [1] * node.ndim)
    sizes = [
        size * _METRES.get(axis.get("unit"), 1e-6) if kind == "space" else None
        for axis, kind, size in zip(axes, kinds, scale, strict=True)
        if kind != "channel"
    ]
    channel_axis = kinds.index("channel") if "channel" in kinds else None
    return ImageFile(node, channel_axis, metadata=metadata).sized(sizes)


def _image(attributes: dict[str, Any]) -> dict[str, Any]:
    return next(iter(attributes.get("ome", attributes).get("multiscales") or ()), {})


def read(path: Path) -> ImageFile:
    image = opened(path)
    check_shape(image.pixels.shape)
    return replace(image, pixels=np.asarray(image.pixels))


def created(path: Path, source: ImageFile, chunks: Shape, dtype: np.dtype[Any]) -> Path:
    """Make an empty store like that of `source`, and return the folder of its array."""
    version, above, own, names = source.metadata.kept_in("Zarr") or (3, None, {}, None)
    mark = {"format_version": 1, "channel_axis": source.channel_axis, "spacing": source.spacing}
    if above is not None:
        above = copy.deepcopy(above)
        holder, image = above.get("ome", above), _image(above)
        holder["multiscales"] = [{**image, "datasets": [{**image["datasets"][0], "path": "0"}]}]
        zarr.create_group(path, zarr_format=version, attributes={**above, "suretune": mark})
        path = path / "0"
    # OME-Zarr in Zarr 2 wants its chunks in folders.
    naming = {"chunk_key_encoding": {"name": "v2", "separator": "/"}} if version == 2 else {}
    zarr.create_array(
        path,
        shape=source.pixels.shape,
        dtype=dtype,
        chunks=chunks,
        zarr_format=version,
        attributes={**own, "suretune": mark},
        dimension_names=names,
        **naming,
    )
    return path


def is_ours(path: Path) -> bool:
    try:
        return "suretune" in zarr.open(path, mode="r").attrs
    except (OSError, ValueError):
        return False
