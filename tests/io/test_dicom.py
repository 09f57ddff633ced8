"""DICOM by the standard: enhanced files, cines, studies, and the stored values' meaning."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from dicoms import item, save, save_enhanced, save_slice

from suretune.io.reading import read
from suretune.io.writing import write

TV = "--penalty tv"


@pytest.fixture
def volume(rng, run):
    return rng.normal(500 + 90 * np.arange(6)[:, None, None], 20, (6, 24, 20)).astype(np.uint16)


def test_enhanced_frames_are_sorted_with_their_echoes_apart_and_go_back_in_place(run, rng, volume):
    echoes = np.array([volume, volume // 4])
    order = rng.permutation(12)
    frames = echoes.reshape(12, 24, 20)[order]
    save_enhanced("in.dcm", frames, order % 6, 10 + 70 * (order // 6))
    image = read(Path("in.dcm"))
    assert (image.channel_axis, image.geometry.axes) == (0, "ZYX")
    np.testing.assert_array_equal(image.pixels, echoes)
    write(Path("out.dcm"), image.pixels + 1.0, image)
    written = pydicom.dcmread("out.dcm")
    np.testing.assert_array_equal(written.pixel_array, frames + 1)
    shared = written.SharedFunctionalGroupsSequence[0]
    assert shared.MRImageFrameTypeSequence[0].FrameType[0] == written.ImageType[0] == "DERIVED"


def test_one_slice_over_time_is_frames(volume):
    for number in range(6):
        save_slice(f"cine/{5 - number}", volume[number], 0, TriggerTime=40 * number)
    save("loop.dcm", volume, FrameTime=40)
    for image in (read(Path("cine")), read(Path("loop.dcm"))):
        assert (image.letters, image.geometry.step("T")) == ("TYX", pytest.approx(0.04))
        np.testing.assert_array_equal(image.pixels, volume)


def test_a_missing_frame_is_refused(run, volume):
    for number in range(5):
        save_slice(f"in/{number}", volume[number], number % 2)
    assert "missing or doubled" in run("denoise in -o out")[2]


@pytest.mark.parametrize(
    ("attributes", "least"),
    [
        ({"Modality": "PT", "RescaleSlope": 0.1, "RescaleIntercept": 0}, 0),
        ({"Modality": "CT", "RescaleSlope": 1, "RescaleIntercept": -1024, "BitsStored": 12}, -1500),
        ({"Modality": "RTDOSE", "DoseGridScaling": 0.1}, 0),
    ],
)
def test_values_that_outgrow_the_stored_range_get_a_new_slope(volume, attributes, least):
    save("in.dcm", volume[0], **attributes)
    image = read(Path("in.dcm"))
    slope = attributes.get("RescaleSlope", 0.1)
    expected = volume[0] * float(slope) + attributes.get("RescaleIntercept", 0)
    np.testing.assert_allclose(image.pixels, expected, rtol=1e-6)
    expected[0, :2] = 90_000, least
    write(Path("out.dcm"), expected, image)
    np.testing.assert_allclose(read(Path("out.dcm")).pixels, expected, atol=0.8)


def test_a_range_of_padding_is_no_data(run, volume):
    plane = volume[0].copy()
    plane[:5] = np.arange(20) * 2
    dataset = save("in.dcm", plane)
    dataset.add_new("PixelPaddingValue", "US", 0)
    dataset.add_new("PixelPaddingRangeLimit", "US", 50)
    dataset.save_as("in.dcm", enforce_file_format=True)
    assert np.isnan(read(Path("in.dcm")).values).sum() == 100
    assert run(f"denoise in.dcm -o out.dcm {TV}")[0] == 0
    written = pydicom.dcmread("out.dcm").pixel_array
    assert (written[:5].max(), written[5:].min() > 450) == (0, True)


def test_a_modality_table_is_applied_and_is_not_written_back(volume):
    table = item(ModalityLUTType="US")
    table.add_new("LUTDescriptor", "US", [1024, 0, 16])
    table.add_new("LUTData", "US", (np.arange(1024) ** 2 // 20).tolist())
    save("in.dcm", volume[0], ModalityLUTSequence=[table])
    image = read(Path("in.dcm"))
    np.testing.assert_array_equal(image.pixels, volume[0].astype(int) ** 2 // 20)
    write(Path("out.dcm"), image.pixels, image)
    np.testing.assert_array_equal(read(Path("out.dcm")).pixels, image.pixels)


def test_floats_are_read_and_written(run, volume):
    dataset = save("in.dcm", volume[0], BitsAllocated=32)
    del dataset.PixelData, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation
    dataset.FloatPixelData = (volume[0] / 1e3).astype("<f4").tobytes()
    dataset.save_as("in.dcm", enforce_file_format=True)
    assert run(f"denoise in.dcm -o out.dcm {TV}")[0] == 0
    np.testing.assert_allclose(pydicom.dcmread("out.dcm").pixel_array, 0.5, atol=0.03)


def test_a_study_may_have_subfolders_and_scouts(run, volume):
    scout = {"SeriesInstanceUID": "1.1", "ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}
    for name, sides in {"side": [0, 1, 0, 0, 0, -1], "front": [1, 0, 0, 0, 0, -1]}.items():
        save_slice(f"study/1/{name}", volume[0], 0, ImageOrientationPatient=sides, **scout)
    for number, plane in enumerate(volume):
        save_slice(f"study/2/{number}", plane, number)
    for _ in range(2):
        status, out, err = run(f"denoise study -o clean {TV}")
        assert (status, "series 0, 1: not restored, as a scout" in out + err) == (0, True)
    assert len(list(Path("clean/2").iterdir())) == 6
    assert run(f"denoise study -o out.tif {TV}")[0] == 0
    assert tifffile.imread("out.tif").shape == volume.shape
