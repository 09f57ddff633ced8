"""Default deblurring against scikit-image, on crops cut after blurring.

We get only the image and the PSF. Richardson-Lucy gets its best iteration count, found with
the truth. Each peer runs twice: as it comes, and on an image padded to soften its borders.
"""

import sys
import time

import numpy as np
from images import HELD_OUT, load, psnr, with_noise
from scipy import ndimage
from skimage.restoration import richardson_lucy, unsupervised_wiener

import suretune as st

CROP = np.s_[24:280, 64:320]
COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
MARGIN = 32


def blurs():
    """Name, PSF and σ. None of these PSFs was used to set the library's constants."""
    rows, columns = np.ogrid[-6:7, -6:7]
    yield "gaussian 1.5", np.exp(-(rows**2 + columns**2) / 4.5), 2
    yield "disc 3", 1.0 * (rows**2 + columns**2 <= 9)[3:-3, 3:-3], 5
    yield "streak 9", np.eye(9) * np.linspace(1, 2, 9), 2


def wiener(y, psf):
    yield 255 * unsupervised_wiener(y / 255, psf, rng=0)[0]


def lucy(y, psf):
    return (255 * richardson_lucy(y.clip(0) / 255, psf, count) for count in COUNTS)


def padded(peer, y, psf):
    """Mirror the image, and fade the margin to its mean."""
    fade = np.ix_(*(np.pad(np.ones(n), MARGIN, "linear_ramp") for n in y.shape))
    wide = y.mean() + np.pad(y - y.mean(), MARGIN, "symmetric") * fade[0] * fade[1]
    return (x[MARGIN:-MARGIN, MARGIN:-MARGIN] for x in peer(wide, psf))


def main(names):
    print("image: seconds, dB; gain over input, Wiener, Lucy, both padded; reported/true rmse")
    for title, psf, sigma in blurs():
        psf, table = psf / psf.sum(), []
        print(f"{title}, σ = {sigma}")
        for seed, name in enumerate(names):
            scene = load(name)
            truth, y = scene[CROP], with_noise(ndimage.convolve(scene, psf)[CROP], sigma, seed)
            start = time.perf_counter()
            result = st.deblur(y, psf)
            seconds, ours = time.perf_counter() - start, psnr(result.estimate, truth)
            rivals = [
                [y],
                wiener(y, psf),
                lucy(y, psf),
                padded(wiener, y, psf),
                padded(lucy, y, psf),
            ]
            gains = [ours - max(psnr(x, truth) for x in rival) for rival in rivals]
            ratio = result.rmse / np.sqrt(np.mean((result.estimate - truth) ** 2))
            table.append([seconds, ours, *gains, ratio])
            show(name, table[-1])
        for name, statistic in (("least", np.min), ("median", np.median), ("most", np.max)):
            show(name, statistic(table, axis=0))


def show(name, row):
    print(f"  {name:<22}" + "".join(f"{value:8.2f}" for value in row), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or HELD_OUT)
