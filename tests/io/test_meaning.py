"""What a file says beside its values survives the command."""

import gzip
import os
import shutil
import signal
import subprocess
import sys
from collections import namedtuple
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import mrcfile
import numpy as np
import pytest
import tifffile
import xarray
import zarr
from astropy import wcs
from astropy.io import fits
from ome_zarr_models import open_ome_zarr
from PIL import Image

from suretune.io.reading import read, read_series

TV = "--penalty tv"
GEO = [(33550, 12, 3, (30, 30, 0), True), (34735, 3, 4, (1, 1, 0, 0), True)]


@pytest.fixture
def plane(rng, run):
    return rng.normal(100, 5, (24, 32)).astype(np.uint8)


@pytest.mark.parametrize("suffix", [".webp", ".bmp", ".avif"])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_pillows_other_formats_go_in_and_out(run, plane, suffix, mode):
    pixels = plane if mode == "L" else np.dstack([plane, plane // 2, plane[::-1]])
    Image.fromarray(pixels).save(f"in{suffix}", lossless=True, quality=100)
    for name in ("out.png", f"out{suffix}"):
        assert run(f"denoise in{suffix} -o {name} {TV}")[0] == 0
    assert read(Path(f"in{suffix}")).pixels.shape == pixels.shape
    expected, found = (
        np.array(Image.open(f"out{end}").convert(mode), int) for end in (".png", suffix)
    )
    assert np.abs(found - expected).max() <= (8 if suffix == ".avif" else 0)  # which is lossy


def test_what_a_format_cannot_hold_is_refused_in_one_line(run, plane):
    tifffile.imwrite("deep.tif", 300 * plane.astype(np.uint16))
    np.save("five.npy", np.resize(plane, (2, 2, 2, 8, 8)))
    for line in ("deep.tif -o out.webp", "five.npy -o out.ome.zarr"):
        status, _, err = run(f"denoise {line}")
        assert (status, err.count("\n"), "cannot hold" in err) == (2, 1, True)
    assert not list(Path().glob("out*"))


def test_mrc_stacks_old_files_and_packed_maps(run, plane):
    with mrcfile.new("stack.mrc", np.array([plane] * 4, np.float32)) as file:
        file.set_image_stack()
    assert read(Path("stack.mrc")).letters == "TYX"
    content = bytearray(Path("stack.mrc").read_bytes())
    Path("emd.map.gz").write_bytes(gzip.compress(content))
    content[208:216] = bytes(8)
    Path("old.mrc").write_bytes(content)
    assert run(f"denoise old.mrc emd.map.gz -o out {TV}")[0] == 0
    for name in ("old.mrc", "emd.map.gz"):
        assert mrcfile.read(f"out/{name}").shape == (4, 24, 32)


def ome_zarr(path, plane, label):
    axes = [{"name": name, "type": "space"} for name in "yx"]
    scales = ([{"type": "scale", "scale": [2.0**n] * 2}] for n in range(2))
    levels = [{"path": str(n), "coordinateTransformations": s} for n, s in enumerate(scales)]
    image = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": levels}]}
    root = zarr.create_group(path, attributes={"ome": image})
    labels = root.create_group("labels", attributes={"ome": {"version": "0.5", "labels": [label]}})
    own = labels.create_group(label, attributes={"ome": image | {"image-label": {}}})
    for group in (root, own):
        for n in range(2):
            group.create_array(str(n), data=plane[:: 2**n, :: 2**n], dimension_names=["y", "x"])


def test_an_ome_zarr_gets_its_own_inputs_labels_and_keeps_the_users(run, plane):
    ome_zarr("a.zarr", plane, "cells")
    ome_zarr("b.zarr", plane, "nuclei")
    assert run(f"denoise a.zarr -o out.zarr {TV}")[0] == 0
    shutil.copytree("out.zarr/labels/cells", "out.zarr/labels/mine")
    assert run(f"denoise b.zarr -o out.zarr {TV}")[0] == 0
    image = open_ome_zarr(zarr.open("out.zarr", mode="r"))
    assert image.labels.ome_attributes.labels == ["mine", "nuclei"]
    assert not Path("out.zarr/labels/cells").exists()


def test_an_error_map_keeps_the_sky_and_the_map(run, plane):
    sky = wcs.WCS({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.6, "CDELT1": -1e-4})
    fits.writeto("in.fits", plane, sky.to_header())
    tifffile.imwrite("in.tif", plane, extratags=GEO)
    for end in (".fits", ".tif"):
        assert run(f"denoise in{end} -o out{end} --error-map map{end} {TV}")[0] == 0
    assert fits.getheader("map.fits")["CRVAL1"] == 83.6
    with tifffile.TiffFile("map.tif") as file:
        assert file.pages[0].tags[33550].value == (30, 30, 0)
    assert "sky coordinates" in "".join(run(f"denoise in.fits -o out.tif {TV}")[1:])


def test_an_instruments_private_tags_are_kept_and_give_the_pixel_size(run, plane):
    settings = "[Scan]\r\nPixelWidth=2.5e-9\r\nPixelHeight=2.5e-9\r\n"
    tifffile.imwrite("in.tif", plane, extratags=[(34682, 2, 0, settings, True)])
    assert run(f"denoise in.tif -o out.tif {TV}")[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        assert file.fei_metadata["Scan"]["PixelWidth"] == 2.5e-9
    assert read(Path("out.tif")).voxel == (2.5e-9, 2.5e-9)


def test_gdals_mask_is_no_data(run, plane):
    valid = np.broadcast_to(np.arange(32) >= 6, plane.shape)
    with tifffile.TiffWriter("in.tif") as file:
        file.write(plane * valid, extratags=GEO, metadata=None)
        file.write(valid, photometric="mask", subfiletype=4, metadata=None)
    assert run(f"denoise in.tif -o out.tif {TV}")[0] == 0
    with tifffile.TiffFile("out.tif") as file:
        found, mask = (page.asarray() for page in file.pages)
    np.testing.assert_array_equal(mask, valid)
    assert (found[~valid].max(), found[valid].min() > 95) == (0, True)


def stand_in(monkeypatch, kind, order, pixels, **more):
    """What is used of a bioio reader."""
    reader = SimpleNamespace(
        scenes=("first",),
        set_scene=lambda _: None,
        dims=SimpleNamespace(order=order),
        shape=pixels.shape,
        get_image_data=lambda _: pixels,
        physical_pixel_sizes=namedtuple("Sizes", "Z Y X")(None, None, None),
        **more,
    )
    module = SimpleNamespace(__name__=kind, Reader=lambda _: reader)
    monkeypatch.setitem(sys.modules, f"bioio_{kind}", module)


def test_nd2_stores_blue_first(monkeypatch, plane):
    stand_in(monkeypatch, "nd2", "YXS", np.dstack([0 * plane, 0 * plane, plane]))
    Path("in.nd2").write_bytes(b"\xda\xce\xbe\x0a" + bytes(99))
    np.testing.assert_array_equal(read(Path("in.nd2")).pixels[..., 0], plane)


def test_a_czi_mosaic_is_stitched_and_a_scene_that_is_not_read_is_named(monkeypatch, plane):
    whole = xarray.DataArray(np.array([[plane] * 2] * 3), dims=list("TZYX"))
    stand_in(monkeypatch, "czi", "TZMYX", np.zeros((3, 2, 2, 24, 16)), mosaic_xarray_data=whole)
    file = nullcontext(SimpleNamespace(scenes_bounding_rectangle={0: None, 1: None}))
    monkeypatch.setitem(sys.modules, "pylibCZIrw.czi", SimpleNamespace(open_czi=lambda _: file))
    Path("in.czi").write_bytes(b"ZISRAWFILE" + bytes(99))
    (image,) = read_series(Path("in.czi"))
    assert (image.pixels.shape, image.letters) == (whole.shape, "TZYX")
    assert "1 of its 2 scenes" in image.notes[0]


def test_a_fits_image_is_limited_by_its_values_and_the_advice_works(run, monkeypatch, plane):
    fits.writeto("in.fits", plane.astype(np.float64))
    np.save("in.npy", plane)
    with monkeypatch.context() as patch:
        patch.setattr("suretune.io.limit.MOST_CELLS", 1)
        patch.setattr("suretune.io.formats.fits.HEADERS", 2 * 2880)
        assert read(Path("in.fits")).grid == plane.shape
    monkeypatch.setenv("SURETUNE_MAX_VALUES", "500")
    assert ".zarr" not in run("denoise in.fits -o out.fits")[2]
    assert "-o OUT.zarr" in run("denoise in.npy -o out.npy")[2]
    assert run(f"denoise in.npy -o out.zarr {TV}")[0] == 0


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such signal")
def test_a_terminated_command_leaves_no_partial_file(plane):
    np.save("in.npy", plane)
    script = (
        "import signal, suretune.cli, suretune.io.formats.npy as npy\n"
        "npy.write = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
        "suretune.cli.main()"
    )
    line = [sys.executable, "-c", script, *f"denoise in.npy -o out.npy {TV}".split()]
    assert subprocess.run(line, capture_output=True).returncode == 128 + signal.SIGTERM
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_a_short_header_and_a_padded_title_are_read_and_named(run, rng):
    rows = "".join(f"r{n},{n},{rng.normal():.3f}\r\n" for n in range(40))
    Path("in.csv").write_text("Instrument: A\0\0\0\0\r\n\r\nt,v\r\n" + rows, newline="")
    status, out, err = run("trend in.csv --x t --y v -o out.csv")
    assert (status, "one name short" in out + err) == (0, True)


def test_complete_names_a_flagged_column_and_keeps_cells_as_written(run, rng):
    rows = [f"p{n},{n}.50,{2 * n},{n + 5} b,{1700000000123 + n}" for n in range(30)]
    rows[4] = "p4,4.50,,,1700000000127"
    Path("in.csv").write_text("\n".join(["name,a,b,c,ms", *rows, ""]))
    status, out, err = run("complete in.csv -o out.csv --fill-only")
    assert (status, "column 'c' mixes numbers with text" in out + err) == (0, True)
    rows[4] = "p4,4.50,8,,1700000000127"
    assert Path("out.csv").read_text().splitlines()[1:] == rows
