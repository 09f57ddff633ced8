"""SUGAR, Table 1: compressed sensing with undecimated wavelets, and one λ or one per scale."""

import time

import numpy as np
from common import draw_images, image, options, psnr

import suretune as st

# Scales, parameters, PSNR from the paper, and evaluations from the authors' data/table51.txt.
PUBLISHED = {
    "mandrill": [
        (1, 1, 24.90, 7),
        (2, 1, 24.88, 7),
        (3, 1, 24.10, 6),
        (2, 2, 25.06, 7),
        (3, 3, 25.18, 16),
    ],
    "house": [
        (1, 1, 31.15, 10),
        (2, 1, 31.40, 11),
        (3, 1, 30.31, 12),
        (2, 2, 31.57, 8),
        (3, 3, 31.63, 20),
    ],
    "cameraman": [
        (1, 1, 28.73, 9),
        (2, 1, 28.83, 9),
        (3, 1, 28.06, 9),
        (2, 2, 29.04, 11),
        (3, 3, 29.11, 13),
    ],
}

arguments = options(__doc__, images=True)
sigma, images = 10, {}
print("image    scales   count   PSNR published trials published seconds  lam")
for name, rows in PUBLISHED.items():
    truth = image(arguments.images, name)
    truth = truth[49:305, 49:305] if name == "mandrill" else truth
    sensing = st.operators.PartialDCT(truth.shape, truth.size // 2, seed=arguments.seed)
    y = sensing.apply(truth) + np.random.default_rng(arguments.seed).normal(
        0, sigma, truth.size // 2
    )
    for scales, count, quality, trials in rows:
        penalty = st.penalties.Wavelet("db2", scales, per_scale=count > 1, two_orientations=True)
        began = time.perf_counter()
        result = st.tune(y, penalty, operator=sensing, sigma=sigma)
        print(
            f"{name:10} {scales:6} {count:7} {psnr(result.estimate, truth):6.2f} {quality:9.2f}",
            f"{len(result.history):6} {trials:9} {time.perf_counter() - began:7.1f} ",
            *(f"{lam:.2f}" for lam in result.lam),
            flush=True,
        )
    images[name] = result.estimate
draw_images(arguments.figure, images)
