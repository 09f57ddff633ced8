"""Peak memory of TV denoising, in float32 copies of the picture. Target: 40. Linux only.

Each figure comes from a new process: the peak resident size during the call, less the resident
size before it, once a small picture has loaded the libraries and the compiled code.
"""

import multiprocessing
import re
from pathlib import Path

import numpy as np
from pictures import load, with_noise
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle

import suretune as st


def ours(noisy):
    st.denoise(noisy, penalty=st.penalties.TV())


def peer(noisy):
    calibrate_denoiser(noisy, denoise_tv_chambolle, {"weight": np.geomspace(2, 60, 20)})


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def copies(method, noisy):
    method(noisy[:64, :64])
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    method(noisy)
    return (resident("VmHWM") - before) / (4 * noisy.size)


def main():
    print("size    dtype      ours   peer  ratio")
    for tiles, dtype in ((1, "float32"), (1, "float64"), (4, "float32")):
        noisy = with_noise(np.tile(load("astronaut"), (tiles, tiles)), 20).astype(dtype)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            mine, theirs = (pool.apply(copies, (method, noisy)) for method in (ours, peer))
        print(f"{len(noisy):<8}{dtype:<9}{mine:6.1f}{theirs:7.1f}{mine / theirs:7.1f}", flush=True)


if __name__ == "__main__":
    main()
