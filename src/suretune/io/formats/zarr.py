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
from suretune.io.destination import is_store
from suretune.io.formats import ome_zarr
from suretune.io.geometry import Geometry
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.io.nodata import holds
from suretune.util.arrays import Shape
from suretune.util.extras import require
from suretune.util.layout import with_channels

zarr = require("zarr", "dask")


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
        image = replace(image, channel_axis=said.get("channel_axis"))
        names = "".join(filter(None, storage["dimension_names"] or ())).upper().replace("C", "")
        axes = names if len(names) == len(image.grid) and set(names) <= set("TQZYX") else ""
        return replace(image, geometry=Geometry.of(axes, said.get("spacing") or ()))
    channel_axis, geometry = ome_zarr.layout_of(_image(above), node.ndim)
    return replace(image, channel_axis=channel_axis, geometry=geometry)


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


def created(
    path: Path, source: ImageFile, chunks: Shape, dtype: np.dtype[Any], is_ome: bool
) -> Path:
    """Make an empty store like that of `source`, and return the folder of its array. One that
    `is_ome` is an OME-Zarr image whatever the source was."""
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
    if above is None and is_ome:
        version = 3
        above = ome_zarr.attributes_for(source)
        storage = {"fill_value": storage.get("fill_value")}
        storage["dimension_names"] = [axis["name"] for axis in _image(above)["axes"]]
    elif source.metadata.origin != "Zarr" and source.geometry.axes:
        names = with_channels(list(source.geometry.axes.lower()), "c", source.channel_axis)
        storage["dimension_names"] = names
    if above is not None:
        above = copy.deepcopy(above)
        holder, image = above.get("ome", above), _image(above)
        holder["multiscales"] = [{**image, "datasets": [{**image["datasets"][0], "path": "0"}]}]
        group = zarr.create_group(path, zarr_format=version, attributes=above)
        labels = [] if folder is None else _copy_labels(folder / "labels", path / "labels")
        group.attrs["suretune"] = mark | {"labels": labels}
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


def _copy_labels(source: Path, target: Path) -> list[str]:
    """At their full resolution alone, as the image has only that. Returns their names."""
    if not source.is_dir():
        return []
    shutil.copytree(source, target)
    names = sorted(each.name for each in target.iterdir() if each.is_dir())
    for name in filter(lambda name: is_store(target / name), names):
        label = zarr.open(target / name, mode="r+")
        attributes = copy.deepcopy(dict(label.attrs))
        levels = _image(attributes).get("datasets", [])
        while len(levels) > 1:
            coarser = (target / name / levels.pop()["path"]).resolve()
            if (target / name).resolve() in coarser.parents:
                shutil.rmtree(coarser, ignore_errors=True)
        label.attrs.update(attributes)
    return names


def _carry_labels(old: Path, new: Path, copied: list[str]) -> None:
    """Those that the user added. The ones that were `copied` from an earlier input are stale."""
    added = [each for each in old.iterdir() if each.is_dir() and each.name not in copied]
    added = [each for each in added if not (new / each.name).exists()]
    if not added:
        return
    if not new.exists():
        shutil.copytree(old, new, ignore=lambda *_: [e.name for e in old.iterdir() if e.is_dir()])
    for label in added:
        shutil.copytree(label, new / label.name, symlinks=True, copy_function=_linked)
    if is_store(new):
        group = zarr.open(new, mode="r+")
        attributes = copy.deepcopy(dict(group.attrs))
        holder = attributes.get("ome", attributes)
        if "labels" in holder:
            holder["labels"] = sorted(each.name for each in new.iterdir() if each.is_dir())
            group.attrs.update(attributes)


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
        target = new / added.name
        if added.name == "labels" and added.is_dir():
            _carry_labels(added, target, before.attrs["suretune"].get("labels", []))
            continue
        shutil.rmtree(target, ignore_errors=True)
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
