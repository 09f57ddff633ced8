"""DICOM files and series, through pydicom. What is written is a derived image, with new UIDs."""

import copy
import io
import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from suretune.errors import InputError
from suretune.io.destination import check_folder, replacing, replacing_folder
from suretune.io.image import METRES, ImageFile, Metadata
from suretune.io.limit import check_shape
from suretune.io.reading import dicom_files
from suretune.util.arrays import Array
from suretune.util.extras import require

pydicom = require("pydicom", "dicom")

DERIVATION = "Restored by suretune"
# Attributes that describe the old pixels.
_OUTDATED = re.compile("(Smallest|Largest).*PixelValue|IconImage|ExtendedOffsetTable|PaletteColor")


class Instances(NamedTuple):
    """The data sets of a series in the order of its slices, without their pixels."""

    datasets: list[Any]
    names: list[str]
    is_folder: bool


def read(path: Path) -> list[ImageFile]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about values that bend the standard
        series: dict[str, list[Any]] = {}
        count = 0
        for file in dicom_files(path) if path.is_dir() else [path]:
            dataset = pydicom.dcmread(file, defer_size=2**12)
            if "PixelData" in dataset and "Rows" in dataset:
                frames = int(dataset.get("NumberOfFrames") or 1)
                count += frames * dataset.Rows * dataset.Columns * dataset.get("SamplesPerPixel", 1)
                check_shape([count])
                series.setdefault(dataset.get("SeriesInstanceUID", ""), []).append(dataset)
        if not series:
            raise InputError("it is DICOM, but holds no image")
        return [_image(datasets, path.is_dir()) for datasets in series.values()]


def _image(datasets: list[Any], is_folder: bool) -> ImageFile:
    datasets, gap, notes = _in_order(datasets)
    first, names = datasets[0], [Path(dataset.filename).name for dataset in datasets]
    slices = [_values(dataset) for dataset in datasets]
    if len({each.shape for each in slices}) > 1:
        raise InputError("the slices of a series differ in size; pass the files one by one")
    pixels, nodata = np.stack(slices) if len(slices) > 1 else slices[0], None
    if (padding := first.get("PixelPaddingValue")) is not None and len(
        set(map(_line, datasets))
    ) == 1:
        slope, intercept = _line(first)[0]
        stored = int(np.array(padding).astype(np.int16 if first.PixelRepresentation else np.uint16))
        nodata = stored * slope + intercept
    kind, has_colour = first.PhotometricInterpretation, not _is_grey(first)
    measures = _group(first, "PixelMeasuresSequence", 0)
    depth = gap or measures.get("SpacingBetweenSlices") or measures.get("SliceThickness")
    across = measures.get("PixelSpacing") or first.get("ImagerPixelSpacing") or (None, None)
    sizes = [float(size) if size else None for size in (None, depth, *across)]
    image = ImageFile(
        pixels,
        -1 if has_colour else None,
        nodata=nodata,
        space="inverted" if kind == "MONOCHROME1" else None,
        name=str(first.get("SeriesDescription") or ""),
        notes=notes,
        metadata=Metadata("DICOM", Instances(datasets, names, is_folder)),
    )
    return image.sized(sizes[-len(image.grid) :], METRES["mm"])


def _in_order(datasets: list[Any]) -> tuple[list[Any], float | None, tuple[str, ...]]:
    """By their place along the normal, whatever their names; their spacing; and warnings."""
    datasets = sorted(datasets, key=lambda dataset: int(dataset.get("InstanceNumber") or 0))
    placed = all(
        d.get("ImagePositionPatient") and d.get("ImageOrientationPatient") for d in datasets
    )
    if len(datasets) < 2 or not placed:
        return datasets, None, ()
    sides = np.array([dataset.ImageOrientationPatient for dataset in datasets], float)
    if np.ptp(sides, axis=0).max() > 1e-3:
        raise InputError("the slices of a series are not parallel; pass the files one by one")
    normal = np.cross(sides[0, :3], sides[0, 3:])
    depths = np.array([dataset.ImagePositionPatient for dataset in datasets], float) @ normal
    gaps = np.diff(np.sort(depths))
    if gaps.max() < 1e-3:  # one slice, over time
        return datasets, None, ()
    if gaps.min() < 1e-3:
        raise InputError(
            "a series holds several volumes, as of echoes or times; give each a folder"
        )
    uneven = f"the slices lie from {gaps.min():g} to {gaps.max():g} mm apart, but count as even"
    notes = (uneven,) if gaps.max() > 1.1 * gaps.min() else ()
    return [datasets[n] for n in np.argsort(depths)], float(np.median(gaps)), notes


def _is_grey(dataset: Any) -> bool:
    return bool(dataset.PhotometricInterpretation.startswith("MONOCHROME"))


def _group(dataset: Any, name: str, frame: int) -> Any:
    """Where an enhanced file keeps a frame's attributes, and otherwise the data set itself."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]
    groups = [*own, *dataset.get("SharedFunctionalGroupsSequence", [])]
    return next((group.get(name)[0] for group in groups if group.get(name)), dataset)


def _line(dataset: Any) -> tuple[tuple[float, float], ...]:
    """For each frame, the slope and intercept from stored values to the modality's units."""
    frames = range(int(dataset.get("NumberOfFrames") or 1))
    groups = (_group(dataset, "PixelValueTransformationSequence", frame) for frame in frames)
    return tuple(
        (float(g.get("RescaleSlope") or 1), float(g.get("RescaleIntercept") or 0)) for g in groups
    )


def _rescale(dataset: Any, ndim: int) -> Array:
    return np.array(_line(dataset)).T.reshape(2, -1, *[1] * (ndim - 1))


def _decoded(dataset: Any) -> Array:
    """Archives compress grey images in kinds of JPEG that pydicom needs plug-ins for."""
    syntax = dataset.file_meta.get("TransferSyntaxUID")
    is_ls = syntax in pydicom.uid.JPEGLSTransferSyntaxes
    if not (_is_grey(dataset) and (is_ls or syntax in pydicom.uid.JPEGTransferSyntaxes)):
        return dataset.pixel_array
    count = int(dataset.get("NumberOfFrames") or 1)
    frames = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count)
    decode = imagecodecs.jpegls_decode if is_ls else imagecodecs.jpeg_decode
    stored = np.array([decode(frame) for frame in frames])
    if dataset.PixelRepresentation:
        unused = max(8 * stored.itemsize - dataset.BitsStored, 0)
        stored = (stored << unused).view(f"i{stored.itemsize}") >> unused
    return stored if count > 1 else stored[0]


def _values(dataset: Any) -> Array:
    stored = _decoded(dataset)
    del dataset.PixelData
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours = pydicom.pixels.apply_color_lut(stored, dataset)[..., :3]
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
    if set(_line(dataset)) == {(1, 0)}:
        return stored
    slope, intercept = _rescale(dataset, stored.ndim)
    return (stored * slope + intercept).astype(np.result_type(stored.dtype, np.float32))


def _derived(image: ImageFile) -> list[bytes]:
    datasets, series, files = image.metadata.own.datasets, pydicom.uid.generate_uid(), []
    slices = image.pixels if len(datasets) > 1 else image.pixels[np.newaxis]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for source, values in zip(datasets, slices, strict=True):
            new = _with_pixels(source, values)
            new.SOPClassUID = source.get("SOPClassUID") or pydicom.uid.SecondaryCaptureImageStorage
            reference = pydicom.Dataset()
            reference.ReferencedSOPClassUID = new.SOPClassUID
            reference.ReferencedSOPInstanceUID = source.get("SOPInstanceUID")
            new.SourceImageSequence, new.DerivationDescription = [reference], DERIVATION
            kinds = source.get("ImageType") or []
            new.ImageType = ["DERIVED", "SECONDARY", *([] if isinstance(kinds, str) else kinds[2:])]
            new.SeriesInstanceUID, new.SOPInstanceUID = series, pydicom.uid.generate_uid()
            new.file_meta.MediaStorageSOPInstanceUID = new.SOPInstanceUID
            pydicom.dcmwrite(content := io.BytesIO(), new, enforce_file_format=True)
            files.append(content.getvalue())
    return files


def _with_pixels(source: Any, values: Array) -> Any:
    """A copy that holds `values`, uncompressed and in the source's own stored units."""
    new = pydicom.Dataset({element.tag: copy.deepcopy(element) for element in source})
    for element in list(new):
        if _OUTDATED.search(element.keyword):
            del new[element.tag]
    new.file_meta = pydicom.dataset.FileMetaDataset()
    new.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    if not _is_grey(source):
        new.set_pixel_data(values, "RGB", 8 * values.itemsize, generate_instance_uid=False)
        return new
    bits, signed = source.BitsStored, source.PixelRepresentation
    slope, intercept = _rescale(source, values.ndim)
    low = -(2 ** (bits - 1)) if signed else 0
    stored = np.nan_to_num(np.rint((values - intercept) / slope)).clip(low, low + 2**bits - 1)
    stored = stored.astype(f"<{'i' if signed else 'u'}{max(source.BitsAllocated // 8, 1)}")
    new.BitsAllocated = 8 * stored.itemsize
    new.add_new("PixelData", "OB" if stored.itemsize == 1 else "OW", stored.tobytes())
    return new


def write(file: BinaryIO, image: ImageFile) -> None:
    file.write(_derived(image)[0])


def check_output(folder: Path) -> None:
    """It may be replaced only if all in it is suretune's own."""
    check_folder(folder)
    if folder.suffix.lower() == ".dcm":
        raise InputError(f"cannot write {folder}: a series goes to a folder; leave out .dcm")
    if not folder.exists():
        return
    files = dicom_files(folder) if folder.is_dir() and not folder.is_symlink() else None
    headers = (pydicom.dcmread(file, stop_before_pixels=True) for file in files or ())
    ours = all(header.get("DerivationDescription") == DERIVATION for header in headers)
    if files is None or not ours or len(files) != len(list(folder.iterdir())):
        raise InputError(f"cannot write {folder}: it holds files that suretune did not write")


def write_folder(folder: Path, images: list[ImageFile]) -> None:
    check_output(folder)
    with replacing_folder(folder) as fresh:
        for image in images:
            for name, content in zip(image.metadata.own.names, _derived(image), strict=True):
                with replacing(fresh / name) as file:
                    file.write(content)
