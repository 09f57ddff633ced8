"""The problems of examples/inverse_problems.py: dB lost to the best λ, and the cost of tuning."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from images import load, psnr, with_noise
from peers import primal_dual_grid
from timing import in_turns, timed

import suretune as st
from suretune.penalties import TGV, TV, Hessian, NonNegative, PlugAndPlay, Wavelet

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from inverse_problems import FINER, PROBLEMS, coarse, phantom, projector, snr


def losses():
    for problem in PROBLEMS:
        rows = []
        for seed in range(15 if "abel" in problem.__name__ or "nmr" in problem.__name__ else 2):
            truth, y, penalty, options, sigma = problem(np.random.default_rng(seed))
            (given, seconds) = timed(partial(st.tune, y, penalty, sigma=sigma, **options))
            blind = st.tune(y, penalty, **options)
            lams = given.lam * (
                np.geomspace(0.01, 100, 21)
                if truth.ndim == 1
                else np.array([0.3, 0.55, 1, 1.8, 3.3])
            )
            if truth.ndim > 1 and not isinstance(penalty, PlugAndPlay):
                options = options | {"solver": st.solvers.ADMM(tolerance=1e-3, max_iterations=1500)}
            best = max(snr(st.solve(y, penalty, lam, **options).estimate, truth) for lam in lams)
            rows.append(
                [
                    best,
                    best - snr(given.estimate, truth),
                    best - snr(blind.estimate, truth),
                    seconds,
                ]
            )
        print(
            "{:20} best {:5.1f} dB; lost {:5.2f} with σ, {:5.2f} without; {:.1f} s".format(
                problem.__name__, *np.median(rows, 0)
            )
        )


def applications():
    for problem in (PROBLEMS[n] for n in (0, 1, 5)):
        _, y, penalty, options, sigma = problem(np.random.default_rng(0))
        calls, counts = options["operator"]._calls, []
        calls["forward"] = lambda x, inner=calls["forward"], counts=counts: (
            counts.append(1) or inner(x)
        )
        lam, tuning = st.tune(y, penalty, sigma=sigma, **options).lam, len(counts)
        st.solve(y, penalty, lam, **options)
        print(
            f"{problem.__name__}: {tuning} applications, {tuning / (len(counts) - tuning):.1f} "
            f"converged solves"
        )


def grids():
    for problem in (PROBLEMS[n] for n in (0, 1, 5)):
        truth, y, penalty, options, sigma = problem(np.random.default_rng(1))
        ours = partial(st.tune, y, penalty, sigma=sigma, **options)
        lams = ours().lam * np.geomspace(8, 1 / 8, 10)
        peer = y, options["operator"], lams, len(penalty.terms) > 1
        (result, grid), seconds = in_turns([ours, lambda p=peer: [*primal_dual_grid(*p)]], 3)
        gain = snr(result.estimate, truth) - max(snr(x, truth) for x in grid)
        print(
            f"{problem.__name__}: {seconds[0]:.2f} s, {seconds[1] / seconds[0]:.1f} times as fast "
            f"as the grid, and {gain:+.2f} dB against its best"
        )


def against_sirt():
    """A CT of 256² from 60 views, with a sparse matrix. The data are from a finer grid."""
    fine = phantom(256 * FINER)
    truth = coarse(fine)
    clean = projector(256, 60, FINER) @ fine.ravel()
    y = np.random.default_rng(0).normal(clean, 0.005 * clean.mean())
    matrix = projector(256, 60)
    by_row, by_column = (1 / np.maximum(matrix.sum(axis), 1e-9) for axis in (1, 0))

    def sirt():
        x = np.zeros(truth.size)
        for _ in range(200):
            x = np.maximum(x + by_column * (matrix.T @ (by_row * (y - matrix @ x))), 0)
        return x.reshape(truth.shape)

    def ours():
        return st.tune(y, TV() + NonNegative(), operator=matrix, shape=truth.shape).estimate

    estimates, seconds = in_turns([ours, sirt], 2)
    print(
        f"CT of 256²: {seconds[0]:.1f} s, {seconds[0] / seconds[1]:.1f} times 200 steps of SIRT; "
        "{:.1f} against {:.1f} dB".format(*(snr(x, truth) for x in estimates))
    )


def priors():
    psf, gains = st.psf.Gaussian(1.5).array(), []
    for name in "astronaut", "coffee", "coins", "ascent":
        truth = load(name)[100:228, 100:228]
        blur = st.operators.Convolution(psf, truth.shape, boundary="reflect")
        for operator in blur, st.operators.Subsample(truth.shape, 2) @ blur:
            y = with_noise(operator.apply(truth), 2)
            plain, ours = (
                psnr(st.tune(y, p, operator=operator, sigma=2).estimate, truth)
                for p in (TV(), PlugAndPlay())
            )
            gains.append(ours - plain)
    print(
        "plug-and-play over TV, deblurring and super-resolution:",
        np.mean(np.reshape(gains, (-1, 2)), 0).round(2),
    )


def penalties():
    y = with_noise(load("astronaut"), 20)
    terms = {
        "TV": TV(),
        "TV + NonNegative": TV() + NonNegative(),
        "Hessian": Hessian(),
        "TGV": TGV(),
        "Wavelet": Wavelet(),
    }
    _, seconds = in_turns([lambda p=p: st.tune(y, p, sigma=20) for p in terms.values()], 3)
    print(
        "times TV's:",
        {name: round(float(s / seconds[0]), 1) for name, s in zip(terms, seconds, strict=True)},
    )
    holes = np.random.default_rng(0).random(y.shape) < 0.3
    _, (plain, filling) = in_turns([lambda: st.denoise(y), lambda: st.inpaint(y, holes)], 1)
    print(f"inpaint takes {filling / plain:.1f} times denoise")


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    parts = ("losses", "applications", "grids", "against_sirt", "priors", "penalties")
    for part in sys.argv[1:] or parts:
        globals()[part]()
