"""Simulated fluorescence: filaments and spots, their PSFs, and photon noise."""

import numpy as np
from scipy import ndimage, signal


def filaments(shape, seed=0):
    random, scene = np.random.default_rng(seed), np.zeros(shape)
    for _ in range(max(4, round(scene.size / max(shape) / (20 if len(shape) == 2 else 200)))):
        heading = random.normal(size=len(shape)) * shape
        steps = (
            heading / np.linalg.norm(heading)
            + random.normal(0, 0.03, (4 * max(shape), len(shape))).cumsum(0) / 2
        )
        steps /= 3 * np.linalg.norm(steps, axis=1, keepdims=True)
        path = np.rint(random.random(len(shape)) * shape + steps.cumsum(0)).astype(int) % shape
        np.add.at(scene, tuple(path.T), random.uniform(0.5, 1))
    return ndimage.gaussian_filter(scene, 0.6)


def spots(shape, seed=0):
    random = np.random.default_rng(seed)
    scene = (
        random.random(shape) < 0.004 / len(shape) ** 2 * 4 / (len(shape) - 1) ** 2
    ) * random.uniform(0.3, 1, shape)
    return ndimage.gaussian_filter(scene, 0.8)


def gaussian(*widths):
    profiles = [np.exp(-0.5 * (np.arange(-int(4 * w), int(4 * w) + 1) / w) ** 2) for w in widths]
    psf = np.prod(np.meshgrid(*profiles, indexing="ij"), 0)
    return psf / psf.sum()


def photographed(scene, psf, peak, background=2, seed=0):
    """The truth and its counts, where the brightest blurred value is `peak`."""
    blurred = signal.fftconvolve(scene, psf, "same").clip(0)
    truth, mean = (values * peak / blurred.max() + background for values in (scene, blurred))
    return truth.astype(np.float32), np.random.default_rng(seed).poisson(mean).astype(np.float32)


def snr(estimate, truth):
    return 10 * np.log10(np.sum(np.square(truth, dtype=float)) / np.sum((estimate - truth) ** 2.0))
