"""The commands on stores, on this machine's threads and on a cluster of two processes."""

import json
import os
import signal
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import pytest
import tifffile
import zarr
from skimage import data

import suretune as st
from suretune.cli import volumes

LINE = "denoise in.zarr -o out.zarr --penalty tv --tile 48"
TILES = 64


@pytest.fixture
def noisy(run, rng):
    y = (data.camera()[:384, :384] + rng.normal(200, 20, (384, 384))).astype(np.uint16)
    zarr.create_array("in.zarr", data=y, chunks=(100, 100))
    return y


def stored(name="out.zarr"):
    return zarr.open(name, mode="r")[...]


def expected():
    return (
        st.denoise(zarr.open("in.zarr"), penalty=st.penalties.TV(), tile=48)
        .estimate.compute()
        .round()
    )


@pytest.fixture
def interrupt(monkeypatch):
    """Let so many tiles be written. Gives the list of those that are."""
    write, lock = volumes.write_tile, threading.Lock()

    def after(count):
        written = []

        def counted(values, folder, index, marker, nodata):
            with lock:
                if len(written) == count:
                    raise OSError(28, "No space left on device")
                write(values, folder, index, marker, nodata)
                written.append(marker.name)

        monkeypatch.setattr(volumes, "write_tile", counted)
        return written

    return after


def test_an_interrupted_run_resumes_where_it_stopped(run, noisy, interrupt):
    first = interrupt(20)
    status, _, err = run(LINE)
    assert (status, "No space left" in err, Path("out.zarr").exists()) == (2, True, False)
    with pytest.raises(FileNotFoundError):
        zarr.open("out.zarr.unfinished", mode="r")
    second = interrupt(None)
    status, _, err = run(LINE)
    assert (status, f"20 of {TILES} tiles" in err) == (0, True)
    assert sorted(map(int, first + second)) == list(range(TILES))
    np.testing.assert_array_equal(stored(), expected())
    assert sorted(path.name for path in Path().iterdir()) == ["in.zarr", "out.zarr"]


def test_a_resumed_blend_is_the_uninterrupted_one(run, noisy, interrupt):
    run("denoise in.zarr -o whole.zarr --tile 128")
    for count in (4, None):
        interrupt(count)
        run("denoise in.zarr -o out.zarr --tile 128")
    np.testing.assert_array_equal(stored(), stored("whole.zarr"))


def test_it_does_not_resume_with_other_input_or_settings(run, noisy, interrupt):
    interrupt(3)
    run(LINE)
    for more in ("--sigma 9", "--seed 1", "--tile 96", "--penalty hessian"):
        assert "other settings" in run(f"{LINE} {more}")[2]
    zarr.open("in.zarr")[0, 0] = 1
    assert "other input" in run(LINE)[2]
    assert not Path("out.zarr").exists()


@pytest.mark.long
def test_a_cluster_survives_a_killed_worker_and_resumes_a_run(run, noisy, interrupt, monkeypatch):
    other, write = LINE.replace("out.zarr", "resumed.zarr"), volumes.write_tile
    interrupt(5)
    run(other)
    monkeypatch.setattr(volumes, "write_tile", write)
    wanted, done, killed = expected(), Path("out.zarr.unfinished/done").absolute(), []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "processes": True}
    with distributed.LocalCluster(**options) as cluster:
        victim = next(iter(cluster.workers.values())).pid

        def kill():
            deadline = time.monotonic() + 120
            while not (done.exists() and any(done.iterdir())) and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            killed.append(len(list(done.iterdir())))

        (killer := threading.Thread(target=kill)).start()
        status, _, err = run(f"{LINE} --scheduler {cluster.scheduler_address}")
        killer.join()
        assert (status, 0 < killed[0] < TILES) == (0, True), err
        np.testing.assert_array_equal(stored(), wanted)

        status, _, err = run(f"{other} --scheduler {cluster.scheduler_address}")
        assert (status, f"restoring: 5 of {TILES} tiles" in err) == (0, True), err
        np.testing.assert_array_equal(stored("resumed.zarr"), wanted)

        with distributed.Client(cluster):
            np.testing.assert_array_equal(expected(), wanted)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_keeps_its_description_at_full_resolution(run, rng, version):
    y = (np.indices((1, 2, 12, 40, 44)).sum(0) * 9 + rng.normal(99, 9, (1, 2, 12, 40, 44))).astype(
        "u2"
    )
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = [
        {
            "path": f"s{n}",
            "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 3, n, n]}],
        }
        for n in (1, 2)
    ]
    image = {"multiscales": [{"axes": axes, "datasets": levels}], "omero": {"name": "cells"}}
    attributes = image if version == 2 else {"ome": {"version": "0.5", **image}}
    group = zarr.create_group("in.zarr", zarr_format=version, attributes=attributes)
    group.create_array("s1", data=y)
    group.create_array("s2", data=y[..., ::2, ::2])
    assert run("denoise in.zarr -o out.zarr --penalty tv --sigma 9")[0] == 0
    written = zarr.open("out.zarr", mode="r")
    found = written.attrs.get("ome", written.attrs)
    assert (written.metadata.zarr_format, found["omero"]) == (version, image["omero"])
    assert found["multiscales"] == [{"axes": axes, "datasets": [{**levels[0], "path": "0"}]}]
    options = {"sigma": 9, "channel_axis": 1, "penalty": st.penalties.TV(spacing=(1, 3, 1, 1))}
    np.testing.assert_array_equal(written["0"], st.denoise(group["s1"], **options).estimate.round())
    assert run("denoise out.zarr -o small.npy --penalty tv --sigma 2")[0] == 0


@pytest.mark.parametrize(
    "options", [None, {"byteorder": ">"}, {"compression": "zlib", "tile": (32, 32)}]
)
def test_a_file_past_the_limit_names_the_route_and_takes_it(run, noisy, monkeypatch, options):
    name = "in.npy" if options is None else "in.tif"
    np.save(name, noisy) if options is None else tifffile.imwrite(name, noisy, **options)
    monkeypatch.setenv("SURETUNE_MAX_VALUES", "1000")
    assert "-o OUT.zarr" in run(f"denoise {name} -o out.tif")[2]
    assert run(LINE.replace("in.zarr", name))[0] == 0
    np.testing.assert_array_equal(stored(), expected())


def test_deblur_with_a_record_and_a_report_replaces_its_own_output(run, noisy):
    line = "deblur in.zarr -o out.zarr --psf gaussian:0.6 --penalty tv --sigma 20 --json"
    record = json.loads(run(f"{line} --report r.html")[1])
    assert (record["criterion"], Path("r.html").exists()) == ("damped projection", True)
    Path("p.json").write_text(json.dumps(record))
    first = stored()
    assert json.loads(run(f"{line} --params p.json")[1])["history"] == []
    np.testing.assert_array_equal(stored(), first)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("in.zarr -o in.zarr", "is an input"),
        ("in.zarr -o in.zarr/out.zarr", "is an input"),
        ("in.zarr -o in.zarr/out.npy", "is an input"),
        ("in.zarr -o theirs.zarr", "did not write it"),
        ("theirs.zarr -o out.zarr", "name an array"),
        ("absent.zarr -o out.zarr", "absent.zarr"),
        ("in.zarr -o out.npy --tile 9", ".zarr"),
        ("in.zarr -o out.zarr --tile big", "--tile"),
        ("in.zarr -o stray.zarr", "no run to resume"),
    ],
)
def test_refusals_change_nothing(run, noisy, line, words):
    zarr.create_group("theirs.zarr").create_array("raw", data=noisy)
    Path("stray.zarr.unfinished").mkdir()
    before = sorted(Path().rglob("*"))
    status, _, err = run(f"denoise {line}")
    assert (status, words in err, sorted(Path().rglob("*"))) == (2, True, before)
