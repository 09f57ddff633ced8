"""The default `denoise` against scikit-image's TV at the λ that is best against the truth."""

import sys

import numpy as np
from denoise_quality import SIGMAS
from images import HELD_OUT, load, psnr, with_noise
from scipy.optimize import minimize_scalar
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle
from timing import timed

import suretune as st


def best_peer(noisy, truth, sigma):
    """With its own stopping rule, or run longer, whichever does better."""

    def best(**options):
        def loss(log_ratio):
            return -psnr(denoise_tv_chambolle(noisy, sigma * np.exp(log_ratio), **options), truth)

        return -minimize_scalar(loss, bounds=(-3.5, 3), options={"xatol": 0.02}).fun

    return max(best(), best(eps=0, max_num_iter=150))


def seconds(call, *arguments):
    return timed(lambda: call(*arguments))[1]


def compare(truth, sigma, seed):
    noisy = with_noise(truth, sigma, seed=[seed, sigma])
    peer = best_peer(noisy, truth, sigma)
    results = [st.denoise(noisy, sigma=sigma), st.denoise(noisy)]
    errors = [np.sum((result.estimate - truth) ** 2, dtype=float) for result in results]
    grid = {"weight": sigma * np.geomspace(0.1, 3, 20)}
    return [
        *(psnr(result.estimate, truth) - peer for result in results),
        *(result.risk / error for result, error in zip(results, errors, strict=True)),
        results[0].risk_error / errors[0],
        seconds(calibrate_denoiser, noisy, denoise_tv_chambolle, grid) / seconds(st.denoise, noisy),
        sum(len(result.warnings) for result in results),
    ]


def main(names):
    print(
        "gain in dB, σ given and not; reported/true error, likewise; its standard error; speed-up;"
    )
    print("warnings")
    for sigma in SIGMAS:
        print(f"σ = {sigma}")
        table = {name: compare(load(name), sigma, seed) for seed, name in enumerate(names)}
        summary = {f.__name__: f(list(table.values()), 0) for f in (np.min, np.mean, np.max)}
        for name, row in (table | summary).items():
            print(f"  {name:<22}" + "".join(f"{value:8.2f}" for value in row), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or HELD_OUT)
