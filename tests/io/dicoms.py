"""Small DICOM files, built attribute by attribute."""

from pathlib import Path

import numpy as np
import pydicom
from pydicom import Dataset

AXIAL = [1, 0, 0, 0, 1, 0]


def item(**attributes):
    dataset = Dataset()
    for name, value in attributes.items():
        setattr(dataset, name, value)
    return dataset


def save(path, pixels, **attributes):
    dataset = item(SOPClassUID=pydicom.uid.CTImageStorage, SeriesInstanceUID="1.2")
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "AXIAL"]
    dataset.set_pixel_data(np.ascontiguousarray(pixels), "MONOCHROME2", 16)
    dataset.update(item(**attributes))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    return dataset


def save_slice(path, pixels, depth, **attributes):
    place = {"ImagePositionPatient": [0, 0, depth], "ImageOrientationPatient": AXIAL}
    return save(path, pixels, **place | attributes)


def save_enhanced(path, frames, depths, echoes):
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
        MRImageFrameTypeSequence=[item(FrameType=["ORIGINAL", "PRIMARY", "T1", "NONE"])],
    )
    own = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, int(depth)])],
            MREchoSequence=[item(EffectiveEchoTime=float(echo))],
        )
        for depth, echo in zip(depths, echoes, strict=True)
    ]
    save(
        path, frames, SharedFunctionalGroupsSequence=[shared], PerFrameFunctionalGroupsSequence=own
    )
