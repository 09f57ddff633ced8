"""Squared error of the tuned trend over that of the best parameter."""

import warnings

import numpy as np
import pywt.data

import suretune as st

DRAWS = 30
# The tuning's constants were set on other shapes.
SHAPES = ("Blocks", "Bumps", "HeaviSine", "Doppler", "Ramp", "Piece-Polynomial")


def ratio(truth, order, seed):
    y = truth + np.random.default_rng(seed).normal(0, truth.std() / 3, len(truth))
    tuned = st.trend_filter(y, order=order)
    lams = tuned.lam[0] * 2.0 ** (np.linspace(-3, 3, 25) * (order + 1) / 2)
    rivals = (st.trend_filter(y, order=order, lam=lam) for lam in lams)
    return np.sum((tuned.estimate - truth) ** 2) / min(
        np.sum((r.estimate - truth) ** 2) for r in rivals
    )


def main():
    warnings.simplefilter("ignore", st.SuretuneWarning)  # dense jumps inflate the estimate of σ
    print(f"median and worst of {DRAWS} draws, σ estimated, for orders 0 to 3")
    for size in (256, 2048):
        for name in SHAPES:
            truth = pywt.data.demo_signal(name, size)
            table = [[ratio(truth, order, seed) for seed in range(DRAWS)] for order in range(4)]
            print(
                f"{size:5} {name:17}",
                *(f"| {np.median(row):.2f} {max(row):.2f}" for row in table),
                flush=True,
            )


if __name__ == "__main__":
    main()
