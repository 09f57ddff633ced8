"""TV denoising of 512², search included, against `calibrate_denoiser`. Target: 5 times faster."""

import time

import numpy as np
from pictures import load, psnr, with_noise
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle

import suretune as st

SIGMA = 20
REPEATS = 7


def ours(noisy):
    return st.denoise(noisy, penalty=st.penalties.TV()).estimate


def peer(noisy):
    weights = {"weight": SIGMA * np.geomspace(0.1, 3, 20)}
    _, (tried, losses) = calibrate_denoiser(noisy, denoise_tv_chambolle, weights, extra_output=True)
    # The calibrated function itself denoises 16 times over. One plain call is faster and better.
    return denoise_tv_chambolle(noisy, **tried[np.argmin(losses)])


def main():
    print("picture       ours s   peer s   ratio   ours dB   peer dB")
    for name in ("astronaut", "brick", "gravel", "ascent", "aero", "cell"):
        truth = load(name)
        noisy = with_noise(truth, SIGMA)
        quality = [psnr(method(noisy), truth) for method in (ours, peer)]  # and a warm-up
        seconds = {ours: [], peer: []}
        for method in [ours, peer] * REPEATS:
            start = time.perf_counter()
            method(noisy)
            seconds[method].append(time.perf_counter() - start)
        mine, theirs = map(np.median, seconds.values())
        print(f"{name:<12}{mine:8.3f}{theirs:9.3f}{theirs / mine:8.1f}", end="")
        print("{:10.2f}{:10.2f}".format(*quality), flush=True)


if __name__ == "__main__":
    main()
