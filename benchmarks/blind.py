"""`deblur(y, "auto")` against `deblur` with the true PSF: the gain over the input, and the time.

The shakes are random paths. Scenes are blurred at twice their size, and then reduced.
"""

import warnings
from functools import partial

import numpy as np
from images import HELD_OUT, load, psnr, with_noise
from real_blur import aligned_psnr
from scipy import ndimage, signal
from timing import in_turns

import suretune as st

SIDE = 224


def shake(random, reach, finer):
    """A hand's path, as kernels on the finer grid and on the image's."""
    path = np.cumsum(ndimage.gaussian_filter1d(random.normal(size=(2, 1000)), 120), axis=1)
    path -= path.mean(1, keepdims=True)
    path *= (reach - 1) / np.abs(path).max()
    kernels = []
    for scale in finer, 1:
        places = np.arange(-reach * scale, reach * scale + 1)[:, None]
        down, across = (np.maximum(1 - np.abs(places - scale * each), 0) for each in path)
        kernels.append(down @ across.T / path.shape[1])
    return kernels


def reduced(fine):
    """The middle, with each pixel the mean of four."""
    top, left = (np.array(fine.shape) - 2 * SIDE) // 2
    return fine[top : top + 2 * SIDE, left : left + 2 * SIDE].reshape(SIDE, 2, SIDE, 2).mean((1, 3))


def main():
    warnings.simplefilter("ignore", st.SuretuneWarning)
    shaken = []
    sharp = []
    print("gain in dB with auto, and with the PSF; ratio of the times; gain on the sharp image")
    for seed, name in enumerate(HELD_OUT):
        fine = load(name).astype(float)
        fine = ndimage.zoom(fine, max(512 / min(fine.shape), 1))
        truth = reduced(fine)
        fine_psf, psf = shake(np.random.default_rng(seed), 7 + seed % 3 * 3, 2)
        y = with_noise(reduced(signal.fftconvolve(fine, fine_psf, "same")), 1 + seed % 2, seed)
        results, seconds = in_turns([partial(st.deblur, y, each) for each in ("auto", psf)], 2)
        gains = [aligned_psnr(each.estimate, truth) - aligned_psnr(y, truth) for each in results]
        shaken.append([*gains, seconds[0] / seconds[1]])
        y = with_noise(truth, 2, seed)
        sharp.append(psnr(st.deblur(y, "auto").estimate, truth) - psnr(y, truth))
        print(f"  {name:<22}", *(f"{value:6.2f}" for value in (*shaken[-1], sharp[-1])))
    rows = np.c_[shaken, sharp]
    for label, summary in ("mean", np.mean), ("median", np.median), ("least", np.min):
        print(f"  {label:<22}", *(f"{value:6.2f}" for value in summary(rows, 0)))


if __name__ == "__main__":
    main()
