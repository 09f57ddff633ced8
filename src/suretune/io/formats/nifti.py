"""NIfTI-1 and NIfTI-2 in one file, through NiBabel."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from suretune.io.compression import packing, unpacked
from suretune.io.geometry import METRES, SECONDS, SPACE, Geometry
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.util.extras import require

nibabel = require("nibabel", "nifti")

# By their codes in the header.
_LENGTHS = {1: METRES["m"], 2: METRES["mm"], 3: METRES["µm"]}
_TIMES = {8: SECONDS["s"], 16: SECONDS["ms"], 24: SECONDS["µs"]}


def read(path: Path) -> ImageFile:
    with unpacked(path) as file:
        kind = nibabel.Nifti2Image if file.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
        file.seek(0)
        volume = kind.from_file_map(kind.make_file_map({"image": file}), mmap=False)
        check_shape(volume.shape)
        pixels = np.asarray(volume.dataobj)
    channel_axis = 4 if pixels.ndim == 5 else None
    # All that an ordinary header says is in the geometry.
    says_more = volume.header.extensions or volume.header["descrip"].item()
    metadata = Metadata("NIfTI", (kind, volume.affine, volume.header), is_plain=not says_more)
    geometry = _geometry(volume, pixels.ndim - (channel_axis is not None))
    return ImageFile(pixels, channel_axis, geometry=geometry, metadata=metadata)


def _geometry(volume: Any, count: int) -> Geometry:
    header = volume.header
    code = int(header["xyzt_units"])
    seconds = _TIMES.get(code & 56)
    steps = [*header["pixdim"][1:4], seconds and seconds * header["pixdim"][4], None, None, None]
    axes = "XYZTQQQ" if count < 4 or volume.shape[3] > 1 else "XYZQQQQ"
    geometry = Geometry.of(axes[:count], steps[:count], _LENGTHS.get(code & 7, METRES["mm"]))
    is_oriented = header["sform_code"] or header["qform_code"]
    return geometry.with_affine(volume.affine) if is_oriented else geometry


def write(file: BinaryIO, image: ImageFile) -> None:
    """Values that were stored as scaled integers are stored so again, with a scale that fits."""
    own = image.metadata.kept_in("NIfTI")
    if own is None:
        volume = _new_volume(image)
    else:
        kind, affine, header = own
        volume = kind(image.pixels, affine, header)
    file.write(volume.to_bytes())


def _new_volume(image: ImageFile) -> Any:
    """Time is the fourth axis and the channels are the fifth, whichever others there are."""
    geometry = image.geometry
    pixels = image.pixels
    if geometry.axes and (geometry.frames or image.channel_axis is not None):
        lengths = dict(zip(geometry.axes.replace("Q", "T"), image.grid, strict=True))
        channels = [] if image.channel_axis is None else [image.channels]
        pixels = pixels.reshape([*(lengths.get(axis, 1) for axis in "XYZT"), *channels])
    volume = nibabel.Nifti1Image(pixels, None, dtype=pixels.dtype)

    name = "micron" if image.voxel and min(filter(None, image.voxel)) < 5e-5 else "mm"
    sizes = [geometry.size(axis, METRES[name]) or geometry.step(axis) or 1.0 for axis in SPACE]
    interval = geometry.step("T")
    volume.header["pixdim"][1:5] = [*sizes, interval or 1.0]
    volume.header.set_xyzt_units(name if geometry.unit else "unknown", "sec" if interval else None)
    if geometry.directions is not None and geometry.unit:
        origin = np.multiply(geometry.origin or (0, 0, 0), geometry.unit / METRES[name])
        affine = nibabel.affines.from_matvec(geometry.directions * sizes, origin)
        volume.set_sform(affine, "scanner")
        # A quaternion cannot hold the shear of a tilted gantry.
        if np.allclose(geometry.directions.T @ geometry.directions, np.eye(3), atol=1e-4):
            volume.set_qform(affine, "scanner")
    return volume


def for_errors(metadata: Metadata) -> Metadata:
    kind, affine, header = metadata.own
    header = header.copy()
    header.set_data_dtype(np.float32)
    return replace(metadata, own=(kind, affine, header))


def write_compressed(file: BinaryIO, image: ImageFile) -> None:
    with packing(file) as packed:
        write(packed, image)
