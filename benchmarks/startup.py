"""Whole processes: importing, --help, a first run and a second."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from images import load, with_noise
from PIL import Image
from timing import in_turns, timed

SCRIPT = """
import numpy as np
from PIL import Image
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle
y = np.asarray(Image.open("noisy.png"), np.float32)
grid = {"weight": np.geomspace(2, 60, 20)}
_, (tried, losses) = calibrate_denoiser(y, denoise_tv_chambolle, grid, extra_output=True)
x = denoise_tv_chambolle(y, **tried[np.argmin(losses)])
Image.fromarray(x.round().clip(0, 255).astype(np.uint8)).save("peer.png")
"""


def startup():
    with tempfile.TemporaryDirectory() as folder:
        pixels = with_noise(load("astronaut"), 20).round().clip(0, 255).astype("u1")
        Image.fromarray(pixels).save(Path(folder, "noisy.png"))

        def python(*arguments, cache="tv"):
            settings = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, cache))}
            options = {"cwd": folder, "env": settings, "check": True, "capture_output": True}
            return partial(subprocess.run, [sys.executable, *arguments], **options)

        def command(line, cache="tv"):
            return python("-m", "suretune", *line.split(), cache=cache)

        plain = command("denoise noisy.png -o out.png --penalty tv")
        firsts = {
            "denoise --penalty tv": plain,
            "denoise": command("denoise noisy.png -o out.png", "blend"),
            "deblur": command("deblur noisy.png --psf gaussian:1 -o out.png", "deblur"),
        }
        for name, call in firsts.items():
            print(f"first {name}: {timed(call)[1]:.1f} s (target 15)")
        calls = [python("-c", "import suretune"), command("--help"), plain, python("-c", SCRIPT)]
        _, (importing, helping, ours, peer) = in_turns(calls, 9)
    print(f"import {importing:.2f} s, --help {helping:.2f} s (0.5)")
    print(
        f"second denoise --penalty tv: {ours:.2f} s; the script {peer:.2f} s; {peer / ours:.2f} (1)"
    )
