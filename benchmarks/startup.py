"""Whole processes: importing, --help, a first run and a second."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas
from images import colour_mosaic, in_8_bits, load, with_noise
from PIL import Image
from scipy import ndimage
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


def write_inputs(folder):
    photo = colour_mosaic(512, 512)
    shaken = ndimage.convolve(photo, np.eye(11)[..., np.newaxis] / 11)
    Image.fromarray(in_8_bits(with_noise(load("astronaut"), 20))).save(folder / "noisy.png")
    Image.fromarray(in_8_bits(with_noise(photo, 12))).save(folder / "photo.jpg", quality=95)
    Image.fromarray(in_8_bits(with_noise(shaken, 2))).save(folder / "shaken.jpg", quality=95)
    table = pandas.DataFrame(with_noise(photo[:, 200, :], 5), columns=list("abc"))
    table.mask(np.random.default_rng(0).random(table.shape) < 0.1).to_csv(
        folder / "table.csv", index=False
    )


def startup():
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))

        def python(*arguments, cache="tv"):
            settings = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, cache))}
            options = {"cwd": folder, "env": settings, "check": True, "capture_output": True}
            return partial(subprocess.run, [sys.executable, *arguments], **options)

        def command(line, cache="tv"):
            return python("-m", "suretune", *line.split(), cache=cache)

        plain = command("denoise noisy.png -o out.png --penalty tv")
        firsts = {
            "denoise --penalty tv": plain,
            "denoise": command("denoise photo.jpg -o out.png --report report.html", "blend"),
            "deblur": command("deblur shaken.jpg -o out.png", "deblur"),
            "complete": command("complete table.csv -o out.csv", "complete"),
            "trend": command("trend table.csv --y a", "trend"),
        }
        for name, call in firsts.items():
            first = timed(call)[1]
            print(f"a first {name} compiles for {first - timed(call)[1]:.1f} s")
        calls = [python("-c", "import suretune"), command("--help"), plain, python("-c", SCRIPT)]
        _, (importing, helping, ours, peer) = in_turns(calls, 9)
    print(f"import {importing:.2f} s, --help {helping:.2f} s")
    print(f"second denoise --penalty tv: {ours:.2f} s; the script {peer:.2f} s; {peer / ours:.2f}")
