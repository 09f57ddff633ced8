"""`denoise` with no options against BM3D, which is given σ.

    python benchmarks/against_bm3d.py SET12 FLUORESCENCE

SET12 holds the twelve standard grey images; the constants were fitted on numbers 2, 3, 5, 7, 9 and
11. FLUORESCENCE holds pairs NAME_noisy.tif and NAME_ref.tif of the FMD set (Zhang et al., CVPR
2019).
"""

import sys
import warnings
from pathlib import Path

import bm3d
import numpy as np
from images import load, psnr, with_noise
from PIL import Image
from skimage import data
from timing import in_turns

import suretune as st


def read(path):
    return np.asarray(Image.open(path), np.float32)


def set12(folder):
    images = [read(path) for path in sorted(folder.glob("*.png"))]
    for sigma in 15, 25, 50:
        found = np.array(
            [psnr(st.denoise(with_noise(x, sigma, n)).estimate, x) for n, x in enumerate(images)]
        )
        print(f"Set12, σ = {sigma}: {found.mean():.2f} dB")


def fluorescence(folder):
    for path in sorted(folder.glob("*_noisy.tif")):
        y, truth = read(path), read(str(path).replace("_noisy", "_ref"))
        result, noise = st.denoise(y), st.denoise(y, noise="poisson-gaussian").noise
        gain, base = float(noise.gain), float(noise.variance(np.zeros(1))[0])
        stable = 2 * np.sqrt(np.maximum(y / gain + 3 / 8 + base / gain**2, 0))
        top = stable.max()
        mean = np.maximum(top * bm3d.bm3d(stable / top, 1 / top), 1.2)
        # The exact unbiased inverse (Mäkitalo and Foi, IEEE TIP 2011), in closed form.
        counts = (
            np.polyval([5 / 8 * 1.5**0.5, -11 / 8, 1.5**0.5 / 4, -1 / 8], 1 / mean) + mean**2 / 4
        )
        peer, error = gain * counts - base / gain, np.sqrt(np.mean((result.estimate - truth) ** 2))
        print(
            f"{path.stem}: {psnr(result.estimate, truth):.2f} dB, Anscombe and BM3D "
            f"{psnr(peer, truth):.2f}; reported/true {result.rmse / error:.2f}"
        )


def speed(name, truth, axis, peer):
    y = with_noise(truth, 25)
    calls = [
        lambda: st.denoise(y, channel_axis=axis).estimate,
        lambda: 255 * peer(y / 255, 25 / 255),
    ]
    (ours, theirs), (quick, slow) = in_turns(calls, 3)
    print(
        f"{name}: {psnr(ours, truth):.2f} dB, BM3D {psnr(theirs, truth):.2f}; "
        f"{slow / quick:.1f} times faster"
    )


def stars():
    """Gaussian stars of 3.5 pixels' full width, and their flux within 5 pixels."""
    radii = np.hypot(*np.indices((32, 32)) - 16)
    for peak in 2, 3, 5, 10, 30:
        truth = np.tile(peak * np.exp(-((radii / 1.5) ** 2) / 2), (12, 12))
        found, near = st.denoise(with_noise(truth, 1)).estimate, np.tile(radii <= 5, (12, 12))
        flux = (found[near] - np.median(found[~near])).sum()
        print(f"stars of peak {peak}σ lose {1 - flux / truth[near].sum():.0%} of their flux")


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    set12(Path(sys.argv[1]))
    fluorescence(Path(sys.argv[2]))
    speed("grey", load("astronaut"), None, bm3d.bm3d)
    speed("colour", data.astronaut().astype(np.float32), -1, bm3d.bm3d_rgb)
    stars()
