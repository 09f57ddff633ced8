"""How TV denoising scales with size and cores, and how near its kernel is to the limit."""

import multiprocessing
import re
from pathlib import Path

import numba
import numpy as np
from images import mosaic, with_noise
from timing import in_turns

import suretune as st
from suretune.kernels.layout import aligned_zeros
from suretune.kernels.simd import WIDTH, load, store
from suretune.solvers.cost import Cost

TV = st.penalties.TV()


def resident(field, status=None):
    """In bytes. Linux only."""
    status = status or Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", status)[1])


def copies(side):
    """The rise in peak memory, once a small image has loaded the libraries and the kernels."""
    noisy = with_noise(mosaic(side), 20)
    st.denoise(noisy[:64, :64], penalty=TV)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    st.denoise(noisy, penalty=TV)
    return (resident("VmHWM") - before) / noisy.nbytes


@numba.njit
def stream(rows, passes):
    """The kernel's traffic with none of its arithmetic: nine rows read, and eight written."""
    for _ in range(passes):
        for k in range(0, rows.shape[1], WIDTH):
            for row in range(8):
                store(rows, row, k, load(rows, row, k) + load(rows, 8, k))


def kernel():
    y = np.zeros((2, 1, 512, 512), np.float32)
    y[0] = with_noise(mosaic(1), 20) / 20
    run = st.solvers.ChambollePock().begin(
        Cost(y[0], st.operators.Identity(y.shape[2:]), (TV,)), y, 1
    )
    lam, rows = np.array([[0.7], [1]], np.float32), aligned_zeros(9, 12 * 512 + 80, np.float32)
    passes = 10 * y[0].size // rows.shape[1]
    _, seconds = in_turns([lambda: run.advance(lam, 10, 10), lambda: stream(rows, passes)], 51)
    mine, bare = seconds * 1e8 / y[0].size
    print(f"kernel: {mine:.2f} ns for a pixel and iteration; its cache traffic alone, {bare:.2f}")


def scaling():
    large = with_noise(mosaic(8), 20)
    parts = [large[:512, start : start + 512].copy() for start in range(0, 4096, 512)]
    calls = [
        lambda: [st.denoise(part, penalty=TV).risk for part in parts],
        lambda: [st.denoise(part, penalty=TV, workers=1).risk for part in parts],
        lambda: st.denoise(large, penalty=TV).risk,
        lambda: st.denoise(large, penalty=TV, workers=1).risk,
    ]
    _, (small_two, small_one, two, one) = in_turns(calls, 5)
    print(f"cost per pixel, 4096² over 512²: {two / 8 / small_two:.2f}")
    print(
        f"all cores over one: {small_one / small_two:.2f} at 512², {one / two:.2f} at 4096² (1.6)"
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, big = (pool.apply(copies, (side,)) for side in (1, 8))
    print(f"peak memory in float32 copies: {small:.1f} at 512², {big:.1f} at 4096² (25)")
    kernel()
