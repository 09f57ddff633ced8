"""Volumes on a cluster of two processes, each capped at 512 MiB. It needs 6 GB of disk.

Linux only.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import zarr
from distributed import Client, LocalCluster
from images import mosaic, psnr
from scaling import resident
from timing import timed

SIDE, SIGMA = 768, 20
SCENE = mosaic(4)


def slab(start, count):
    """A camera that pans across a mosaic, one pixel for each plane."""
    return np.stack([SCENE[z : z + SIDE, :SIDE] for z in range(start, start + count)])


def made(path, depth):
    array = zarr.create_array(path, shape=(depth, SIDE, SIDE), chunks=(48, 48, 48), dtype="f4")
    random = np.random.default_rng(0)
    for start in range(0, depth, 48):
        truth = slab(start, min(48, depth - start))
        array[start : start + 48] = truth + SIGMA * random.standard_normal(truth.shape, np.float32)
    return path


def pin(core):
    """Otherwise a lone worker would decompress its chunks on the idle core."""
    for thread in Path("/proc/self/task").iterdir():
        os.sched_setaffinity(int(thread.name), {core})


def restored(source, workers, *options):
    """The seconds that the whole command takes."""
    limits = {"threads_per_worker": 1, "memory_limit": "512MiB", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, host="127.0.0.1", **limits) as cluster,
        Client(cluster) as client,
    ):
        for core, address in zip(sorted(os.sched_getaffinity(0)), client.nthreads(), strict=False):
            client.run(pin, core, workers=[address])
        output, before = source.with_name("out.zarr"), set(client.nthreads())
        line = ["denoise", source, "-o", output, "--scheduler", cluster.scheduler_address, "-q"]
        command = [sys.executable, "-m", "suretune", *line, *options]
        _, seconds = timed(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))
        peaks = client.run(lambda: Path("/proc/self/status").read_text())
    peak = max(resident("VmHWM", status) for status in peaks.values()) / 2**20
    array = zarr.open(output, mode="r")
    print(
        f"{array.nbytes / 2**30:5.2f} GiB, {workers} worker(s) {' '.join(options):<13}"
        f"{seconds:7.1f} s,"
        f" peak {peak:.0f} MiB, {len(before - set(peaks))} restarts,"
        f" {psnr(array[40:56], slab(40, 16)):.2f} dB",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small, large = made(Path(folder, "small.zarr"), 96), made(Path(folder, "large.zarr"), 960)
        tv = ("--penalty", "tv")
        restored(small, 2, *tv)  # compiles
        short = restored(small, 2, *tv)
        long = restored(large, 2, *tv)
        alone = restored(large, 1, *tv)
        print(f"ten times the voxels: {long / short:.1f} times the time (11)")
        print(f"two workers over one: {alone / long:.2f} (1.6)")
        restored(small, 2)
