"""A marker stays at its place and time through every pair of formats, or a warning says what went.

Each file is made, and the marker is found, with the format's own library.
"""

import re
from pathlib import Path

import dicoms
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from astropy import wcs
from astropy.io import fits
from ome_zarr_models import open_ome_zarr
from PIL import Image
from scipy.spatial.transform import Rotation

from suretune.io.reading import read

# By time, z, y and x, in seconds and mm.
SHAPE = (3, 5, 12, 16)
MARKER = np.array([2, 1, 8, 3])
STEPS = np.array([2.5, 3.0, 0.5, 0.25])
ORIGIN = np.array([7.0, -20, 30])  # x, y, z
TURN = Rotation.from_euler("xz", [20, 35], degrees=True).as_matrix()
ALONG_AXES = (MARKER * STEPS)[:0:-1]  # x, y, z
TIME = MARKER[0] * STEPS[0]

QUICK = "--penalty tv --sigma 1"


def write_nifti(values):
    affine = nibabel.affines.from_matvec(TURN * STEPS[:0:-1], ORIGIN)
    volume = nibabel.Nifti1Image(values.T, affine)
    volume.header["pixdim"][4] = 1000 * STEPS[0]
    volume.header.set_xyzt_units("mm", "msec")
    volume.to_filename("in.nii.gz")


def write_dicom(values):
    turn = np.diag([-1, -1, 1]) @ TURN
    movie = values.reshape(-1, *SHAPE[1:])
    for number, (t, z) in enumerate(np.ndindex(movie.shape[:2])):
        corner = ORIGIN * [-1, -1, 1] + turn[:, 2] * z * STEPS[1]
        dicoms.save(
            f"in/{(7 * number) % 16}",
            movie[t, z],
            ImagePositionPatient=corner.round(6).tolist(),
            ImageOrientationPatient=turn.T[:2].ravel().round(8).tolist(),
            PixelSpacing=STEPS[2:].tolist(),
            TriggerTime=1000 * t * STEPS[0],
        )


def write_tiff(values):
    notes = {
        "axes": "TZYX"[-values.ndim :],
        "spacing": STEPS[1],
        "unit": "mm",
        "finterval": STEPS[0],
    }
    tifffile.imwrite("in.tif", values, imagej=True, resolution=1 / STEPS[:1:-1], metadata=notes)


def write_zarr(values):
    axes = [{"name": name, "type": "space", "unit": "millimeter"} for name in "zyx"]
    axes = [{"name": "t", "type": "time", "unit": "second"}, *axes][-values.ndim :]
    moves = [
        {"type": "scale", "scale": STEPS[-values.ndim :].tolist()},
        {"type": "translation", "translation": [0, *ORIGIN[::-1]][-values.ndim :]},
    ]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": moves}]}
    group = zarr.create_group(
        "in.ome.zarr", attributes={"ome": {"version": "0.5", "multiscales": [image]}}
    )
    group.create_array("0", data=values, dimension_names=[axis["name"] for axis in axes])


def write_fits(values):
    header = fits.Header()
    for n, name in enumerate(["X", "Y", "Z", "TIME"][: values.ndim], 1):
        header[f"CTYPE{n}"] = name
        header[f"CUNIT{n}"] = "s" if name == "TIME" else "mm"
        header[f"CDELT{n}"] = STEPS[-n]
        header[f"CRPIX{n}"] = 1
        header[f"CRVAL{n}"] = [*ORIGIN, 0][n - 1]
    fits.writeto("in.fits", values, header)


def write_mrc(values):
    with mrcfile.new("in.mrc", values) as file:
        file.voxel_size = tuple(1e7 * STEPS[:0:-1])
        file.header.origin = tuple(1e7 * ORIGIN)


def peak(values):
    return np.array(np.unravel_index(np.argmax(values), values.shape))


# Each gives the marker's place in mm and its time in seconds, as far as the file states them.


def find_in_nifti(path):
    volume = nibabel.load(path)
    index = peak(volume.get_fdata())
    length, duration = volume.header.get_xyzt_units()
    zooms = volume.header.get_zooms()
    is_oriented = volume.header["sform_code"] or volume.header["qform_code"]
    place = (
        nibabel.affines.apply_affine(volume.affine, index[:3])
        if is_oriented
        else index[:3] * zooms[:3]
    )
    time = (
        index[3] * zooms[3] * {"sec": 1, "msec": 1e-3}.get(duration, np.nan)
        if len(index) > 3
        else 0
    )
    return place * {"mm": 1, "micron": 1e-3}[length], time


def find_in_dicom(path):
    dataset = max(map(pydicom.dcmread, Path(path).iterdir()), key=lambda d: d.pixel_array.max())
    steps = (peak(dataset.pixel_array) * dataset.PixelSpacing)[::-1]
    place = dataset.ImagePositionPatient + steps @ np.reshape(
        dataset.ImageOrientationPatient, (2, 3)
    )
    return place * [-1, -1, 1], dataset.TriggerTime / 1000


def find_in_tiff(path):
    with tifffile.TiffFile(path) as file:
        index = dict(zip(file.series[0].axes, peak(file.asarray()), strict=True))
        if file.is_imagej:
            sizes = [*np.divide(1, file.pages[0].resolution), file.imagej_metadata["spacing"]]
            interval = file.imagej_metadata["finterval"]
        else:
            stated = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            sizes = [stated[f"PhysicalSize{axis}"] / 1000 for axis in "XYZ"]
            interval = stated.get("TimeIncrement", np.nan)
    return np.multiply([index[axis] for axis in "XYZ"], sizes), index.get("T", 0) * interval


def find_in_zarr(path):
    group = zarr.open(path, mode="r")
    image = open_ome_zarr(group).ome_attributes.multiscales[0]
    scale, shift = image.datasets[0].coordinateTransformations
    at = peak(group["0"][:]) * scale.scale + shift.translation
    units = {"millimeter": 1, "micrometer": 1e-3, "second": 1, None: np.nan}
    found = {axis.name: each * units[axis.unit] for axis, each in zip(image.axes, at, strict=True)}
    return np.array([found[axis] for axis in "xyz"]), found.get("t", 0)


def find_in_fits(path):
    values, header = fits.getdata(path, header=True)
    at = wcs.WCS(header).wcs_pix2world([peak(values)[::-1]], 0)[0]
    return at[:3] * {"mm": 1, "m": 1000}[header["CUNIT1"]], at[3] if len(at) > 3 else 0


def find_in_mrc(path):
    with mrcfile.open(path) as file:
        place = peak(file.data)[::-1][:3] * file.voxel_size.item() + file.header.origin.item()
    return place / 1e7, np.nan


# The name's ending, the two functions, and what it holds beyond the sizes of the voxels.
FORMATS = {
    "NIfTI": (".nii.gz", write_nifti, find_in_nifti, {"time", "orientation", "origin"}),
    "DICOM": ("", write_dicom, find_in_dicom, {"time", "orientation", "origin"}),
    "TIFF": (".tif", write_tiff, find_in_tiff, {"time"}),
    "Zarr": (".ome.zarr", write_zarr, find_in_zarr, {"time", "origin"}),
    "FITS": (".fits", write_fits, find_in_fits, {"time", "origin"}),
    "MRC": (".mrc", write_mrc, find_in_mrc, {"origin"}),
}


@pytest.mark.parametrize("moves", [False, True], ids=["volume", "movie"])
@pytest.mark.parametrize("target", FORMATS)
@pytest.mark.parametrize("source", FORMATS)
def test_the_marker_stays_or_the_loss_is_named(run, rng, source, target, moves):
    ending, write, _, has = FORMATS[source]
    suffix, _, find, holds = FORMATS[target]
    values = rng.normal(100, 1, SHAPE).round().astype(np.uint16)
    values[tuple(MARKER)] = 3000
    write(values if moves else values[MARKER[0]])
    status, out, err = run(f"denoise in{ending} -o out{suffix} {QUICK}")
    if target == "DICOM" != source:
        assert (status, err.count("\n"), list(Path().glob("out*"))) == (2, 1, [])
        return
    assert status == 0, err

    has = has if moves else has - {"time"}
    kept = has & holds
    if ("orientation" in has) != ("orientation" in holds):
        kept -= {"origin"}
    warning = re.search("cannot hold the input's (.*)", out + err)
    assert set(re.findall("time|orientation|origin", warning[1] if warning else "")) == has - kept
    place, time = find(f"out{suffix}")
    turned = TURN @ ALONG_AXES if "orientation" in kept else ALONG_AXES
    np.testing.assert_allclose(place, turned + ORIGIN * ("origin" in kept), atol=1e-3)
    if "time" in kept:
        assert time == pytest.approx(TIME)


def test_a_nifti_slice_and_a_photograph_keep_their_rows_and_columns(run, rng):
    values = rng.normal(100, 1, (12, 16)).round().astype(np.uint8)
    values[8, 3] = 255
    Image.fromarray(values).save("in.png")
    assert run(f"denoise in.png -o out.nii {QUICK}")[0] == 0
    volume = nibabel.load("out.nii")
    assert (*peak(volume.get_fdata()), volume.header["sform_code"]) == (3, 8, 0)
    assert run(f"denoise out.nii -o out.png {QUICK}")[0] == 0
    assert tuple(peak(np.asarray(Image.open("out.png")))) == (8, 3)


@pytest.mark.parametrize("suffix", [".zarr", ".ome.zarr", ".tif", ".nii"])
def test_the_axes_that_the_user_names_go_into_the_output(run, rng, suffix):
    values = rng.normal(100, 1, (12, 16, 2, 5)).astype(np.float32)
    values[8, 3, 1, 4] = 3000
    np.save("in.npy", values)
    assert run(f"denoise in.npy -o out{suffix} --axes YXCT {QUICK}")[0] == 0
    if suffix == ".tif":
        with tifffile.TiffFile("out.tif") as file:
            axes, found = file.series[0].axes, file.asarray()
    elif suffix == ".nii":
        axes, found = "XYZTC", nibabel.load("out.nii").get_fdata()
    else:
        array = zarr.open("out.zarr" if suffix == ".zarr" else "out.ome.zarr/0")
        axes, found = "".join(array.metadata.dimension_names).upper(), array[:]
    expected = {"Z": 0, "Y": 8, "X": 3, "C": 1, "T": 4}
    assert {"Z": 0} | dict(zip(axes, peak(found), strict=True)) == expected


@pytest.mark.parametrize("source", ["NIfTI", "FITS", "MRC", "TIFF"])
def test_an_error_map_has_the_geometry_of_the_result(run, rng, source):
    ending, write, _, _ = FORMATS[source]
    write(rng.normal(100, 5, SHAPE[1:]).round().astype(np.uint16))
    assert run(f"denoise in{ending} -o out{ending} --error-map map{ending} --penalty tv")[0] == 0
    result, errors = (read(Path(f"{name}{ending}")) for name in ("out", "map"))
    assert errors.pixels.dtype.kind == "f"
    assert errors.voxel == pytest.approx(result.voxel)
    assert errors.geometry.origin == result.geometry.origin
    np.testing.assert_equal(errors.geometry.directions, result.geometry.directions)
