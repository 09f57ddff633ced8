"""Writing a restored DICOM image: a derived one, with new UIDs, and its frames where they were."""

import copy
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.destination import check_folder, replacing, replacing_folder
from suretune.io.formats.dicom import FLOATS, is_grey, lines_of, padding_of, pydicom
from suretune.io.formats.dicom_frames import Frame, frame_count
from suretune.io.image import ImageFile
from suretune.io.nodata import with_gaps
from suretune.io.reading import dicom_files
from suretune.util.arrays import Array

DERIVATION = "Restored by suretune"
# Attributes that describe the old pixels.
_OUTDATED = re.compile(
    "(Smallest|Largest).*PixelValue|IconImage|ExtendedOffsetTable|PaletteColor|ModalityLUTSequence"
)


def _derived(image: ImageFile) -> Iterator[Any]:
    own = image.metadata.own
    planes = image.pixels.reshape(own.places.size, *image.pixels.shape[own.places.ndim :])
    stored_order = np.argsort(own.places, None)
    series = pydicom.uid.generate_uid()
    start = 0
    for source in own.datasets:
        stop = start + frame_count(source)
        new = _with_pixels(source, planes[stored_order[start:stop]], image.nodata)
        start = stop
        new.SOPClassUID = source.get("SOPClassUID") or pydicom.uid.SecondaryCaptureImageStorage
        reference = pydicom.Dataset()
        reference.ReferencedSOPClassUID = new.SOPClassUID
        reference.ReferencedSOPInstanceUID = source.get("SOPInstanceUID")
        new.SourceImageSequence = [reference]
        new.DerivationDescription = DERIVATION
        _mark_as_derived(new)
        new.SeriesInstanceUID = series
        new.SOPInstanceUID = pydicom.uid.generate_uid()
        new.file_meta.MediaStorageSOPInstanceUID = new.SOPInstanceUID
        yield new


def _mark_as_derived(new: Any) -> None:
    kinds = new.get("ImageType") or []
    rest = [] if isinstance(kinds, str) else kinds[2:]
    # An enhanced image is always PRIMARY.
    is_enhanced = "SharedFunctionalGroupsSequence" in new
    new.ImageType = ["DERIVED", "PRIMARY" if is_enhanced else "SECONDARY", *rest]
    for element in new.iterall():
        if element.keyword == "FrameType" and element.VM > 1:
            element.value = ["DERIVED", *element.value[1:]]


def _with_pixels(source: Any, frames: Array, nodata: float | None) -> Any:
    """A copy that holds `frames`, uncompressed."""
    new = pydicom.Dataset({element.tag: copy.deepcopy(element) for element in source})
    for element in list(new):
        if _OUTDATED.search(element.keyword):
            del new[element.tag]
    new.file_meta = pydicom.dataset.FileMetaDataset()
    new.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    if not is_grey(source):
        colours = frames if len(frames) > 1 else frames[0]
        new.set_pixel_data(colours, "RGB", 8 * frames.itemsize, generate_instance_uid=False)
        return new
    for name, dtype in FLOATS.items():
        if name in source:
            slope, intercept = lines_of(new)
            new[name].value = ((frames - intercept) / slope).astype(dtype).tobytes()
            return new
    if "ModalityLUTSequence" in source:  # the values are its output, which is 16 bits at most
        new.RescaleSlope = 1
        new.RescaleIntercept = 0
        new.RescaleType = source.ModalityLUTSequence[0].get("ModalityLUTType", "US")
        new.BitsAllocated = 16
    stored = _stored(new, with_gaps(frames, nodata))
    new.add_new("PixelData", "OB" if stored.itemsize == 1 else "OW", stored.tobytes())
    return new


def _stored(new: Any, values: Array) -> Array:
    """In the source's stored units. Where the values outgrow those, `new` gets others."""
    new.BitsAllocated = max(new.BitsAllocated, 8)
    dtype = np.dtype(f"<{'i' if new.PixelRepresentation else 'u'}{new.BitsAllocated // 8}")
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    stored = _in_stored_units(new, values)
    least = np.nanmin(stored, initial=0)
    most = np.nanmax(stored, initial=0)
    # A dose, and the activity in PET, have no intercept. They are never negative.
    can_shift = new.get("Modality") not in ("PT", "RTDOSE") and "RescaleIntercept" in new
    shift = least if least < low == 0 and can_shift else 0
    factor = max((most - shift) / high, least / low if low else 0)
    if shift or factor > 1:
        _rescale(new, max(1.001 * factor, 1) if factor > 1 else 1, shift)
        stored = _in_stored_units(new, values)
    stored = stored.clip(low, high)

    padding = padding_of(new)
    if padding is not None:
        first, last = sorted(padding)
        outside = last + 1 if first - low < high - last else first - 1
        stored[(stored >= first) & (stored <= last)] = outside
    stored = np.nan_to_num(stored, nan=padding[0] if padding else 0)
    room = 2 ** (new.BitsStored - bool(new.PixelRepresentation))
    if stored.max() >= room or stored.min() < -room:
        new.BitsStored = new.BitsAllocated
        new.HighBit = new.BitsStored - 1
    return stored.astype(dtype)


def _in_stored_units(new: Any, values: Array) -> Array:
    slope, intercept = lines_of(new)
    return np.rint((values - intercept) / slope)


def _rescale(new: Any, factor: float, shift: float) -> None:
    """So that the stored value `shift` becomes 0, and each step is `factor` times as large."""
    decimal = pydicom.valuerep.format_number_as_ds
    if new.get("DoseGridScaling"):
        new.DoseGridScaling = decimal(factor * new.DoseGridScaling)
        return
    frames = (Frame(new, number) for number in range(frame_count(new)))
    groups = [frame.group("PixelValueTransformationSequence") for frame in frames]
    for group in {id(group): group for group in groups}.values():
        slope = float(group.get("RescaleSlope") or 1)
        group.RescaleIntercept = decimal(float(group.get("RescaleIntercept") or 0) + shift * slope)
        group.RescaleSlope = decimal(factor * slope)


def write(file: BinaryIO, image: ImageFile) -> None:
    with warnings.catch_warnings(action="ignore"):  # about values that bend the standard
        pydicom.dcmwrite(file, next(_derived(image)), enforce_file_format=True)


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
    others = (each for each in folder.rglob("*") if each.is_symlink() or not each.is_dir())
    if files is None or not ours or len(files) != len(list(others)):
        raise InputError(f"cannot write {folder}: it holds files that suretune did not write")


def write_folder(folder: Path, images: list[ImageFile]) -> None:
    check_output(folder)
    with replacing_folder(folder) as fresh, warnings.catch_warnings(action="ignore"):
        for image in images:
            for name, dataset in zip(image.metadata.own.names, _derived(image), strict=True):
                (fresh / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(fresh / name) as file:
                    pydicom.dcmwrite(file, dataset, enforce_file_format=True)
