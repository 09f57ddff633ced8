"""dB lost by the tuned λ of TV against the best one, found with the truth."""

import sys

import numpy as np
from images import HELD_OUT, load, psnr, with_noise
from scipy.optimize import minimize_scalar

import suretune as st

SIGMAS = (5, 20, 50)
TV = st.penalties.TV()


def best_psnr(noisy, truth, sigma):
    solver = st.solvers.ChambollePock(tolerance=1e-4)

    def loss(log_ratio):
        return -psnr(st.solve(noisy, TV, sigma * np.exp(log_ratio), solver=solver).estimate, truth)

    return -minimize_scalar(loss, bounds=(-4, 1), options={"xatol": 0.005}).fun


def main(names):
    print(f"For σ = {SIGMAS}: dB lost with σ given and estimated; then reported/true rmse for both")
    table = []
    for seed, name in enumerate(names):
        truth, row = load(name), []
        for sigma in SIGMAS:
            noisy = with_noise(truth, sigma, seed=[seed, sigma])
            best = best_psnr(noisy, truth, sigma)
            given, blind = (st.denoise(noisy, sigma=s, penalty=TV) for s in (sigma, None))
            ratios = [r.rmse / np.sqrt(np.mean((r.estimate - truth) ** 2)) for r in (given, blind)]
            row.append([*(best - psnr(r.estimate, truth) for r in (given, blind)), *ratios])
        table.append(row)
        show(name, row)
    for name, statistic in (("least", np.min), ("mean", np.mean), ("most", np.max)):
        show(name, statistic(table, axis=0))


def show(name, row):
    print(
        f"{name:<22}" + "".join("|{:7.3f}{:7.3f}{:6.2f}{:6.2f} ".format(*x) for x in row),
        flush=True,
    )


if __name__ == "__main__":
    main(sys.argv[1:] or HELD_OUT)
