"""DICOM, MRC and microscopes' own formats."""

import sys
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import mrcfile
import numpy as np
import pydicom
import pydicom.examples
import pytest
import tifffile

import suretune as st
from suretune.io.reading import read
from suretune.io.writing import write

TV = "--penalty tv --sigma 20"
SAMPLES = Path(pydicom.examples.get_path("ct")).parent


def denoised(y, **options):
    return st.denoise(y, penalty=st.penalties.TV(**options), sigma=20).estimate


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "CT_small.dcm",
        "MR_small_implicit.dcm",
        "MR_small_bigendian.dcm",
        "MR_small_RLE.dcm",
        "rtdose.dcm",
        "SC_rgb_rle_2frame.dcm",
        "SC_ybr_full_422_uncompressed.dcm",
    ],
)
def test_a_dicom_file_comes_back_as_a_derived_image(tmp_path, name):
    image = read(SAMPLES / name)
    write(tmp_path / "out.dcm", image.values.astype(float), image)
    old, new = pydicom.dcmread(SAMPLES / name), pydicom.dcmread(tmp_path / "out.dcm")
    np.testing.assert_array_equal(new.pixel_array, old.pixel_array)
    assert (new.StudyInstanceUID, new.PatientID) == (old.StudyInstanceUID, old.PatientID)
    assert new.SOPInstanceUID != old.SOPInstanceUID
    assert new.SeriesInstanceUID != old.SeriesInstanceUID
    assert new.SourceImageSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID
    assert new.ImageType[:2] == ["DERIVED", "SECONDARY"]


def test_jpeg_ls_needs_no_plug_in():
    packed, plain = (read(SAMPLES / f"MR_small{end}.dcm") for end in ("_jpeg_ls_lossless", ""))
    np.testing.assert_array_equal(packed.pixels, plain.pixels)


def test_a_dicom_series_is_one_volume_in_the_order_of_its_slices(run, rng):
    Path("ct").mkdir()
    Path("ct/notes.txt").write_text("not a slice")
    volume = np.rint(rng.normal(0, 20, (6, 128, 128)) + 30 * np.arange(6)[:, None, None])
    for name, depth in enumerate([3, 0, 5, 1, 4, 2]):
        dataset = pydicom.dcmread(SAMPLES / "CT_small.dcm")
        dataset.ImagePositionPatient, dataset.PixelSpacing = [0, 0, 2 * depth], [0.5, 0.5]
        dataset.SOPInstanceUID, dataset.RescaleIntercept = f"1.2.{name}", -1000 - depth
        dataset.PixelData = (volume[depth] + 1000 + depth).astype("i2").tobytes()
        dataset.save_as(f"ct/IM{name}")
    for _ in range(2):
        assert run(f"denoise ct -o clean {TV}")[0] == 0
    files = [pydicom.dcmread(path) for path in Path("clean").iterdir()]
    files.sort(key=lambda dataset: dataset.ImagePositionPatient[2])
    found = [dataset.pixel_array + int(dataset.RescaleIntercept) for dataset in files]
    np.testing.assert_allclose(found, denoised(volume.astype("f4"), spacing=(4, 1, 1)), atol=0.6)
    assert len({dataset.SeriesInstanceUID for dataset in files}) == 1
    assert len({dataset.SOPInstanceUID for dataset in files}) == 6
    Path("clean/mine.txt").write_text("added")
    for output, words in [("clean", "did not write"), ("ct", "is an input"), ("a.dcm", "folder")]:
        assert words in run(f"denoise ct -o {output} {TV}")[2]
    assert run(f"denoise ct -o out.nii {TV}")[0] == run(f"denoise ct/IM0 -o one {TV}")[0] == 0
    assert read(Path("out.nii")).voxel == pytest.approx((5e-4, 5e-4, 2e-3))
    assert "no patient" in run(f"denoise out.nii -o out.dcm {TV}")[2]


@pytest.mark.parametrize("dtype", ["f4", "i2", "u2"])
def test_mrc_keeps_its_header(run, rng, dtype):
    volume = rng.normal(500, 20, (8, 20, 24)).astype(dtype)
    with mrcfile.new("in.mrc", volume) as file:
        file.voxel_size, file.header.origin = (1.5, 1.5, 3), (7, 8, 9)
        file.set_extended_header(np.frombuffer(b"angles" * 4, "V1"))
        file.header.exttyp = b"MRCO"
    assert run(f"denoise in.mrc -o out.mrc {TV}")[0] == 0
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as file:
        assert (file.voxel_size.item(), file.header.origin.item()) == ((1.5, 1.5, 3), (7, 8, 9))
        assert (file.data.dtype, file.extended_header.tobytes()) == (dtype, b"angles" * 4)
        np.testing.assert_allclose(file.data, denoised(volume, spacing=(2, 1, 1)), atol=0.6)
    Path("cut.mrc").write_bytes(Path("in.mrc").read_bytes()[:3000])
    assert "cut short" in run("denoise cut.mrc -o out.mrc")[2]


@pytest.mark.parametrize(
    ("head", "kind"),
    [(b"ZISRAWFILE", "czi"), (b"\xda\xce\xbe\x0a", "nd2"), (b"p\0\0\0abcd*", "lif")],
)
def test_a_missing_reader_is_named(run, monkeypatch, head, kind):
    monkeypatch.setitem(sys.modules, f"bioio_{kind}", None)
    Path("in.dat").write_bytes(head + bytes(99))
    assert f"pip install bioio-{kind}" in run("denoise in.dat -o out.tif")[2]


def test_czi_becomes_an_ome_tiff(run, rng):
    pytest.importorskip("bioio_czi")
    from pylibCZIrw import czi

    stack = rng.normal(500, 20, (2, 4, 20, 24)).astype("u2")
    with czi.create_czi("in.czi") as file:
        for c, z in np.ndindex(stack.shape[:2]):
            file.write(stack[c, z, ..., None], plane={"C": c, "Z": z})
        file.write_metadata(scale_x=1e-7, scale_y=1e-7, scale_z=3e-7)
    np.testing.assert_array_equal(read(Path("in.czi")).pixels, stack)
    assert run(f"denoise in.czi -o out.tif {TV}")[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        assert [(each.axes, each.shape) for each in file.series] == [("CZYX", stack.shape)]
    assert read(Path("out.tif")).voxel == pytest.approx((3e-7, 1e-7, 1e-7))


def test_each_scene_of_a_bioio_reader_is_a_series(run, rng, monkeypatch):
    scenes = [rng.normal(500, 20, (5, 2, 1, side, 24)).astype("u2") for side in (20, 16)]

    class Reader:
        """What is used of bioio's interface. No writer of ND2 or LIF exists to make a real file."""

        scenes = ("left", "right")
        dims = SimpleNamespace(order="TCZYX")
        physical_pixel_sizes = namedtuple("Sizes", "Z Y X")(None, 0.2, 0.2)

        def __init__(self, path):
            pass

        def set_scene(self, number):
            self.data, self.shape = scenes[number], scenes[number].shape

        def get_image_data(self, order):
            assert order == "TCYX"
            return self.data[:, :, 0]

    monkeypatch.setitem(sys.modules, "bioio_nd2", SimpleNamespace(Reader=Reader, __name__="nd2"))
    Path("in.nd2").write_bytes(b"\xda\xce\xbe\x0a" + bytes(99))
    assert run(f"denoise in.nd2 -o out.tif {TV}")[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        found = [(each.name, each.axes, each.shape[2]) for each in file.series]
    assert found == [("left", "TCYX", 20), ("right", "TCYX", 16)]
