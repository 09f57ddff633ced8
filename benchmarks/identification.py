"""`denoise` with no options against `denoise` told the right noise model.

    python benchmarks/identification.py [FOLDER]

FOLDER holds real confocal frames as NAME_noisy.tif and NAME_ref.tif, such as those of the
Fluorescence Microscopy Denoising set (Zhang et al., CVPR 2019), and further clean images as PNG.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import tifffile
from images import HELD_OUT, load, psnr, with_noise
from PIL import Image
from scipy import ndimage
from timing import in_turns

import suretune as st


def correlated(truth, random):
    smooth = ndimage.gaussian_filter(random.normal(size=truth.shape), 0.8, mode="wrap")
    return truth + 15 * smooth / smooth.std()


def impulsive(truth, random):
    noisy, hit = truth + random.normal(0, 10, truth.shape), random.random(truth.shape) < 0.02
    return np.where(hit, random.choice([0, 255], truth.shape), noisy)


KINDS = {
    "gaussian": lambda truth, random: truth + random.normal(0, 20, truth.shape),
    "poisson-gaussian": lambda truth, random: 4.0 * random.poisson(truth / 4),
    "correlated": correlated,
    "impulsive": impulsive,
}


def compare(name, noisy, truth, kind):
    found = st.denoise(noisy)
    auto, named, white = (
        psnr(result.estimate, truth)
        for result in (found, *(st.denoise(noisy, noise=model) for model in (kind, "gaussian")))
    )
    print(f"  {name:<22}{found.noise.name:<18}{auto:7.2f}{auto - named:7.2f}{auto - white:7.2f}")


def kept_white(images):
    """Of 100 crops, of 128 to 512 pixels a side where the image allows, with σ from 5 to 50."""
    random, count = np.random.default_rng(1), 0
    for index in range(100):
        image = images[index % len(images)]
        side = random.integers(128, min(image.shape) + 1)
        top, left = (random.integers(length - side + 1) for length in image.shape)
        noisy = with_noise(
            image[top : top + side, left : left + side], 5 * 10 ** random.random(), index
        )
        count += st.estimate_noise(noisy).name == "gaussian"
    return count


def main(folder):
    warnings.simplefilter("ignore", st.SuretuneWarning)
    print("the model found; PSNR in dB; its gain over the named model, and over white noise")
    for path in sorted(folder.glob("*_noisy.tif")) if folder else ():
        truth = tifffile.imread(str(path).replace("_noisy", "_ref"))
        compare(path.stem, tifffile.imread(path), truth.astype(float), "poisson-gaussian")
    images = {name: load(name) for name in HELD_OUT}
    for path in sorted(folder.glob("*.png")) if folder else ():
        images[path.stem] = np.asarray(Image.open(path).convert("L"), np.float32)
    for kind, draw in KINDS.items():
        print(kind)
        for seed, (name, truth) in enumerate(images.items()):
            noisy = draw(truth, np.random.default_rng(seed)).astype(np.float32)
            compare(name, noisy, truth, kind)
    print(f"white noise was kept {kept_white(list(images.values()))} times in 100")
    for side in (128, 256, 512):
        noisy = with_noise(load("aero")[:side, :side], 20)
        calls = [lambda n=n, y=noisy: st.denoise(y, noise=n) for n in ("auto", "gaussian")]
        auto, white = in_turns(calls, 15)[1]
        print(f"at {side}², identification adds {auto / white - 1:.0%} to the time")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
