"""Full disks, files that the user did not name, damaged caches and narrow consoles."""

import os
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pydicom.examples
import pytest
import tifffile
import zarr

from suretune import InputError
from suretune.io.image import ImageFile
from suretune.io.reading import read
from suretune.io.tables.grid import Grid
from suretune.io.writing import FORMATS, write

TV = "--penalty tv --sigma 5"


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("suffix", [*FORMATS, ".csv", ".xlsx", ".parquet"])
def test_a_full_disk_leaves_the_earlier_output(tmp_path, rng, suffix):
    path, image = tmp_path / f"out{suffix}", ImageFile(rng.integers(0, 255, (90, 91), np.uint8))
    image = read(pydicom.examples.get_path("ct")) if suffix == ".dcm" else image

    def save():
        values = image.pixels.astype(float)
        return (
            write(path, values, image)
            if suffix in FORMATS
            else Grid.bare(values).write(path, values)
        )

    save()
    size = path.stat().st_size - 8 * (suffix in (".xlsx", ".dcm"))  # theirs varies a little
    path.write_bytes(b"earlier")
    for room in (0, size // 2, size - 3000, size - 200, size - 1):
        with pytest.raises(InputError, match="cannot write"), room_for(room):
            save()
        assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, b"earlier")]


def test_a_full_disk_leaves_an_earlier_store(run, rng):
    np.save("in.npy", rng.normal(50, 5, (64, 64)))
    assert run(f"denoise in.npy -o out.zarr {TV}")[0] == 0
    earlier = zarr.open("out.zarr")[:]
    for room in (100, 2000, max(p.stat().st_size for p in Path("out.zarr").rglob("*")) - 900):
        with room_for(room):
            assert run("denoise in.npy -o out.zarr --penalty tv --sigma 4.9")[0] == 2
        np.testing.assert_array_equal(zarr.open("out.zarr")[:], earlier)


def test_a_plot_or_a_default_output_replaces_only_its_own_kind(run, rng):
    pd.DataFrame({"y": rng.normal(size=40)}).to_csv("in.csv", index=False)
    Path("photo.png").write_bytes(b"a photograph")
    for _ in range(2):
        assert run("trend in.csv --y y -o photo.csv")[0] == run("trend in.csv --y y")[0] == 0
    assert Path("photo.png").read_bytes() == b"a photograph"
    assert sorted(map(str, Path().glob("*.png"))) == ["in-trend.png", "photo-plot.png", "photo.png"]
    Path("in-trend.csv").write_text("my,own\n1,2\n")
    assert "name it with -o" in run("trend in.csv --y y")[2]
    assert "name it with -o" in run("trend in.csv --y 1")[2]
    assert Path("in-trend.csv").read_text() == "my,own\n1,2\n"


def test_no_file_of_a_multi_file_ome_tiff_is_replaced(run, rng):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}'
        "</UUID></TiffData>"
        for z in range(2)
    )
    for z in range(2):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels ID="P" '
            'DimensionOrder="XYZCT" Type="uint8" SizeX="20" SizeY="20" SizeZ="2" SizeC="1" '
            f'SizeT="1"><Channel ID="C" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
        )
        plane = rng.integers(40, 60, (20, 20), np.uint8)
        tifffile.imwrite(f"z{z}.ome.tif", plane, description=xml, metadata=None, ome=False)
    before = Path("z1.ome.tif").read_bytes()
    assert "is an input" in run(f"denoise z0.ome.tif -o z1.ome.tif {TV}")[2]
    assert Path("z1.ome.tif").read_bytes() == before
    assert run(f"denoise z0.ome.tif -o out.ome.tif {TV}")[0] == 0
    assert tifffile.imread("out.ome.tif").shape == (2, 20, 20)


@pytest.mark.parametrize("source", ["in.npy", "in.zarr"])
def test_a_rerun_keeps_what_was_added_to_the_store(run, rng, source):
    np.save("in.npy", y := rng.normal(50, 5, (40, 40)))
    image = {"multiscales": [{"datasets": [{"path": "0"}]}]}
    zarr.create_group("in.zarr", zarr_format=2, attributes=image).create_array("0", data=y)
    run(f"denoise {source} -o out.zarr {TV}")
    Path("out.zarr/labels/cells").mkdir(parents=True)
    Path("out.zarr/labels/cells/0").write_text("drawn")
    zarr.open("out.zarr", mode="r+").attrs["checked"] = True
    assert run(f"denoise {source} -o out.zarr --penalty tv --sigma 4")[0] == 0
    assert Path("out.zarr/labels/cells/0").read_text() == "drawn"
    assert zarr.open("out.zarr", mode="r").attrs["checked"]


def test_a_console_that_lacks_the_letters_of_a_name(tmp_path, rng):
    np.save(tmp_path / "画像.npy", rng.normal(0, 5, (20, 20)))
    command = [sys.executable, "-m", "suretune", *f"denoise 画像.npy -o 結果.npy {TV}".split()]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output(command, cwd=tmp_path, env=environment)
    assert (b"wrote" in out, (tmp_path / "結果.npy").exists()) == (True, True)
