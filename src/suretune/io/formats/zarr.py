"""Zarr arrays, and the full resolution of OME-Zarr images."""

import base64
import copy
import itertools
import math
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.io.nodata import holds
from suretune.util.arrays import Shape
from suretune.util.extras import require

zarr = require("zarr", "dask")

_PREFIXES = {"": 1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_METRES = {f"{prefix}meter": size for prefix, size in _PREFIXES.items()} | {"angstrom": 1e-10}


class Source(NamedTuple):
    """What `created` needs to make the like of an array."""

    version: int = 3
    above: dict[str, Any] | None = None  # the attributes of its OME-Zarr group
    attributes: Any = None
    storage: Any = None  # arguments of `zarr.create_array`
    folder: Path | None = None


def series_in(path: Path) -> list[Path]:
    """The images below a root that bioformats2raw wrote, and otherwise `path` itself."""
    node = zarr.open(path, mode="r")
    if "bioformats2raw.layout" not in node.attrs.get("ome", node.attrs) or _image(dict(node.attrs)):
        return [path]
    numbered = (path / str(number) for number in itertools.count())
    return list(itertools.takewhile(Path.is_dir, numbered)) or [path]


def opened(path: Path) -> ImageFile:
    """With the array itself for pixels."""
    node = zarr.open(path, mode="r")
    version, above = node.metadata.zarr_format, None
    if isinstance(node, zarr.Group):
        above = dict(node.attrs)
        if not (levels := _image(above).get("datasets")):
            arrays = ", ".join(str(path / name) for name in node) or "it has none"
            raise InputError(f"it is a group and not an OME-Zarr image; name an array ({arrays})")
        node = node[levels[0]["path"]]
    storage = {"fill_value": node.fill_value, "compressors": node.compressors or None}
    storage["dimension_names"] = getattr(node.metadata, "dimension_names", None)
    own = Source(version, above, dict(node.attrs), storage, path)
    image = ImageFile(node, metadata=Metadata("Zarr", own, not (above or node.attrs)))
    image = replace(image, nodata=_nodata(node))
    if above is None:
        said = node.attrs.get("suretune", {})
        return replace(image, channel_axis=said.get("channel_axis")).sized(said.get("spacing"))

    axes = _image(above).get("axes") or "tczyx"[-node.ndim :]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    kinds = [a.get("type", {"t": "time", "c": "channel"}.get(a["name"], "space")) for a in axes]
    # The image's own transformation follows that of each level.
    holders = (_image(above)["datasets"][0], _image(above))
    moves = [move for each in holders for move in each.get("coordinateTransformations") or ()]
    scale = np.prod([[1.0] * node.ndim, *(m["scale"] for m in moves if "scale" in m)], 0).tolist()
    sizes = [
        size * _METRES.get(axis.get("unit"), 1e-6) if kind == "space" else None
        for axis, kind, size in zip(axes, kinds, scale, strict=True)
        if kind != "channel"
    ]
    channel_axis = kinds.index("channel") if "channel" in kinds else None
    unit = 1.0 if any(axis.get("unit") in _METRES for axis in axes) else None
    names = "".join(a["name"].upper() for a, k in zip(axes, kinds, strict=True) if k != "channel")
    names = names if set(names) <= set("TZYX") else ""
    frames = tuple(n for n, k in enumerate(k for k in kinds if k != "channel") if k != "space")
    return replace(image, channel_axis=channel_axis, axes=names, frames=frames).sized(sizes, unit)


def _nodata(array: Any) -> float | None:
    """A fill value of zero is Zarr's default, and so declares nothing."""
    for name in ("_FillValue", "missing_value", "nodata"):
        if isinstance(value := array.attrs.get(name), int | float):
            return value
        if name == "_FillValue" and isinstance(value, str) and len(value) == 12:  # from xarray
            return float(np.frombuffer(base64.b64decode(value), "<f8")[0])
    fill = array.fill_value
    return fill.item() if fill and np.dtype(array.dtype).kind in "iuf" else None


def _image(attributes: dict[str, Any]) -> dict[str, Any]:
    return next(iter(attributes.get("ome", attributes).get("multiscales") or ()), {})


def read(path: Path) -> list[ImageFile]:
    images = [opened(each) for each in series_in(path)]
    check_shape([sum(math.prod(image.pixels.shape) for image in images)])
    return [replace(image, pixels=np.asarray(image.pixels)) for image in images]


def created(path: Path, source: ImageFile, chunks: Shape, dtype: np.dtype[Any]) -> Path:
    """Make an empty store like that of `source`, and return the folder of its array."""
    version, above, attributes, storage, folder = source.metadata.kept_in("Zarr") or Source()
    storage, attributes = dict(storage or {}), dict(attributes or {})
    if (
        source.nodata is not None
        and source.metadata.origin != "Zarr"
        and holds(dtype, source.nodata)
    ):
        attributes |= {} if source.nodata else {"nodata": 0}
        storage["fill_value"] = source.nodata
    mark = {"format_version": 1, "channel_axis": source.channel_axis, "spacing": source.spacing}
    if above is not None:
        above = copy.deepcopy(above)
        holder, image = above.get("ome", above), _image(above)
        holder["multiscales"] = [{**image, "datasets": [{**image["datasets"][0], "path": "0"}]}]
        zarr.create_group(path, zarr_format=version, attributes={**above, "suretune": mark})
        if folder is not None and (folder / "labels").is_dir():
            shutil.copytree(folder / "labels", path / "labels")
        path = path / "0"
    # OME-Zarr in Zarr 2 wants its chunks in folders.
    naming = {"chunk_key_encoding": {"name": "v2", "separator": "/"}} if version == 2 else {}
    zarr.create_array(
        path,
        shape=source.pixels.shape,
        dtype=dtype,
        chunks=chunks,
        zarr_format=version,
        attributes={**attributes, "suretune": mark},
        **storage,
        **naming,
    )
    return path


def is_ours(path: Path) -> bool:
    try:
        return "suretune" in zarr.open(path, mode="r").attrs
    except (OSError, ValueError):
        return False


def carry_over(old: Path, new: Path) -> None:
    """Give `new` what was added to the store `old`, such as labels, and leave `old` whole."""
    before, after = zarr.open(old, mode="r"), zarr.open(new, mode="r+")
    own = r"zarr\.json|\.z[a-z]+|" + ("0" if isinstance(before, zarr.Group) else r"c|[\d.]+")
    for added in (each for each in old.iterdir() if not re.fullmatch(own, each.name)):
        shutil.rmtree(target := new / added.name, ignore_errors=True)
        if added.is_dir():
            shutil.copytree(added, target, symlinks=True, copy_function=_linked)
        else:
            shutil.copy2(added, target, follow_symlinks=False)
    described = (
        "ome",
        "multiscales",
        "omero",
        "nodata",
        "_FillValue",
        "missing_value",
        *after.attrs,
    )
    after.attrs.update({key: value for key, value in before.attrs.items() if key not in described})


def _linked(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
