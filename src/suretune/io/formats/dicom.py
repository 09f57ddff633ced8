"""Reading DICOM files, series and studies, through pydicom."""

import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from suretune.errors import InputError
from suretune.io.formats.dicom_frames import Frame, frame_count, stacked
from suretune.io.image import ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.io.reading import dicom_files
from suretune.util.arrays import Array
from suretune.util.extras import require

pydicom = require("pydicom", "dicom")

FLOATS = {"FloatPixelData": "<f4", "DoubleFloatPixelData": "<f8"}
PIXELS = ("PixelData", *FLOATS)


class Instances(NamedTuple):
    """The data sets of a series, without their pixels."""

    datasets: list[Any]
    names: list[str]  # within the folder
    places: Array  # of each plane of the image, among all their frames in a row
    is_folder: bool


def read(path: Path) -> list[ImageFile]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about values that bend the standard
        series: dict[str, list[list[Any]]] = {}
        count = 0
        for file in dicom_files(path) if path.is_dir() else [path]:
            dataset = pydicom.dcmread(file, defer_size=2**12)
            if "Rows" in dataset and any(name in dataset for name in PIXELS):
                plane = dataset.Rows * dataset.Columns * dataset.get("SamplesPerPixel", 1)
                count += frame_count(dataset) * plane
                check_shape([count])
                _sort_in(dataset, series.setdefault(dataset.get("SeriesInstanceUID", ""), []))
        stacks = [stack for each in series.values() for stack in each]
        if not stacks:
            raise InputError("it is DICOM, but holds no image")
        has_scans = not all(_is_scout(stack[0]) for stack in stacks)
        return [_image(stack, path, has_scans and _is_scout(stack[0])) for stack in stacks]


def _is_scout(dataset: Any) -> bool:
    return "LOCALIZER" in (dataset.get("ImageType") or ())


def _sort_in(dataset: Any, stacks: list[list[Any]]) -> None:
    """Among the files of its series that are parallel to it and of its size."""

    def traits(each: Any) -> Array:
        sides = Frame(each, 0).sides
        facing = np.zeros(6) if sides is None else sides.ravel()
        return np.r_[facing, each.Rows, each.Columns, _is_scout(each)]

    own = traits(dataset)
    for stack in stacks:
        if np.abs(traits(stack[0]) - own).max() < 1e-3:
            stack.append(dataset)
            return
    stacks.append([dataset])


def _image(datasets: list[Any], path: Path, is_scout: bool) -> ImageFile:
    datasets = sorted(datasets, key=lambda dataset: int(dataset.get("InstanceNumber") or 0))
    first = datasets[0]
    frames = [Frame(each, number) for each in datasets for number in range(frame_count(each))]
    facing = [frame.sides for frame in frames if frame.sides is not None]
    if facing and np.ptp(facing, axis=0).max() > 2e-3 and not is_scout:
        raise InputError("the frames of one file are not parallel; split it into its stacks")
    stack = stacked(frames[:1] if is_scout and frame_count(first) > 1 else frames)
    nodata = _nodata(frames)
    planes = np.concatenate([_values(dataset, nodata) for dataset in datasets])

    times, echoes, slices = stack.places.shape
    places = stack.places.squeeze()
    channel_axis = None if is_grey(first) else -1
    if echoes > 1 and channel_axis is not None:
        raise InputError("a series has both colours and echoes; give each echo a folder")
    if echoes > 1:
        channel_axis = int(times > 1)
    names = [str(Path(each.filename).relative_to(path)) for each in datasets]
    return ImageFile(
        planes[places],
        channel_axis,
        geometry=stack.geometry.along(np.flatnonzero([times > 1, slices > 1, True, True]).tolist()),
        metadata=Metadata("DICOM", Instances(datasets, names, places, path.is_dir())),
        nodata=nodata,
        space="inverted" if first.PhotometricInterpretation == "MONOCHROME1" else None,
        name=str(first.get("SeriesDescription") or ""),
        is_auxiliary=is_scout,
        notes=stack.notes,
    )


def is_grey(dataset: Any) -> bool:
    return bool(dataset.PhotometricInterpretation.startswith("MONOCHROME"))


def line_of(frame: Frame) -> tuple[float, float]:
    """The slope and the intercept from stored values to the modality's units."""
    group = frame.group("PixelValueTransformationSequence")
    slope = float(group.get("RescaleSlope") or 1) * float(frame.dataset.get("DoseGridScaling") or 1)
    return slope, float(group.get("RescaleIntercept") or 0)


def lines_of(dataset: Any) -> Array:
    """The slopes and the intercepts, shaped to broadcast against its grey frames."""
    lines = [line_of(Frame(dataset, number)) for number in range(frame_count(dataset))]
    return np.array(lines).T[..., None, None]


def padding_of(dataset: Any) -> tuple[int, int] | None:
    """The stored value that means no data, and the other end of a range of such."""
    first = dataset.get("PixelPaddingValue")
    if first is None or not is_grey(dataset):
        return None
    last = dataset.get("PixelPaddingRangeLimit", first)
    ends = np.array([first, last]).astype(np.int16 if dataset.PixelRepresentation else np.uint16)
    return int(ends[0]), int(ends[1])


def _nodata(frames: list[Frame]) -> float | None:
    """NaN, unless the padding has one value in the modality's units."""
    paddings = {padding_of(frame.dataset) for frame in frames}
    lines = set(map(line_of, frames))
    if paddings == {None}:
        return None
    padding = paddings.pop()
    has_table = any("ModalityLUTSequence" in frame.dataset for frame in frames)
    if paddings or padding is None or len(lines) > 1 or has_table:
        return math.nan
    slope, intercept = lines.pop()
    return padding[0] * slope + intercept


def _decoded(dataset: Any) -> Array:
    """Archives compress grey images in kinds of JPEG that pydicom needs plug-ins for."""
    syntax = dataset.file_meta.get("TransferSyntaxUID")
    is_ls = syntax in pydicom.uid.JPEGLSTransferSyntaxes
    if not (is_grey(dataset) and (is_ls or syntax in pydicom.uid.JPEGTransferSyntaxes)):
        return dataset.pixel_array
    count = frame_count(dataset)
    frames = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count)
    decode = imagecodecs.jpegls_decode if is_ls else imagecodecs.jpeg_decode
    stored = np.array([decode(frame) for frame in frames])
    if dataset.PixelRepresentation:
        unused = max(8 * stored.itemsize - dataset.BitsStored, 0)
        stored = (stored << unused).view(f"i{stored.itemsize}") >> unused
    return stored if count > 1 else stored[0]


def _values(dataset: Any, nodata: float | None) -> Array:
    """Its frames, in the modality's units. The data set gives up its pixels."""
    stored = _decoded(dataset)
    stored = stored if frame_count(dataset) > 1 else stored[np.newaxis]
    for name in PIXELS:
        if name in dataset:
            dataset[name].value = b""
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours = pydicom.pixels.apply_color_lut(stored, dataset)[..., :3]
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    if not is_grey(dataset):
        return stored

    floats = np.result_type(stored.dtype, np.float32)
    slope, intercept = lines_of(dataset)
    values = stored
    if dataset.get("ModalityLUTSequence"):
        values = pydicom.pixels.apply_modality_lut(stored, dataset).astype(floats)
    elif (slope != 1).any() or intercept.any() or (nodata is not None and math.isnan(nodata)):
        values = (stored * slope + intercept).astype(floats)
    padding = padding_of(dataset)
    if padding is None or nodata is None:
        return values
    is_padding = (stored >= min(padding)) & (stored <= max(padding))
    return np.where(is_padding, np.array(nodata).astype(values.dtype), values)
