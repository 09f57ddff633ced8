"""The reported error against the true one, in white noise whose σ is estimated."""

import warnings

import numpy as np
from images import load, with_noise
from scipy import ndimage

import suretune as st

TV = st.penalties.TV()
CHECKERBOARD = np.kron(np.indices((4, 4)).sum(0) % 2 * 100.0, np.ones((32, 32)))
STEPS = np.repeat([0.0, 40, 10, 70, 30], 100)
PHOTOS = [load(name)[100:292, 100:292] for name in ("astronaut", "coffee", "coins", "aero", "cell")]
CASES = {
    "flat": ([np.zeros((128, 128))], st.denoise),
    "checkerboard": ([CHECKERBOARD], st.denoise),
    "ramp": ([np.add.outer(np.arange(128.0), np.arange(128))], st.denoise),
    "photographs": (PHOTOS, st.denoise),
    "photographs, TV": (PHOTOS, lambda y: st.denoise(y, penalty=TV)),
    "checkerboard, TV": ([CHECKERBOARD], lambda y: st.denoise(y, penalty=TV)),
    "ball": ([100.0 * (((np.indices((32, 32, 32)) - 16) ** 2).sum(0) < 120)], st.denoise),
    "signal": ([STEPS], st.denoise),
    "trend": ([30 * np.sin(np.arange(300) / 30), STEPS], st.trend_filter),
}


def main(draws=30):
    print(f"{'':18}reported/true  covered  high/low")
    for name, (truths, restore) in CASES.items():
        rows = []
        for seed in range(draws):
            truth = truths[seed % len(truths)]
            result = restore(with_noise(truth, (8, 15, 30)[seed % 3], seed))
            error = np.sqrt(np.mean((result.estimate - truth) ** 2))
            (low, high) = result.rmse_interval
            rows.append((result.rmse / error, low <= error <= high, high / low))
        ratios, covered, widths = np.transpose(rows)
        print(f"{name:18}{np.median(ratios):13.2f}{covered.mean():9.0%}{np.median(widths):10.2f}")
    found = []
    for truth in map(load, ("astronaut", "chelsea", "coffee", "rocket", "coins", "ascent", "aero")):
        result = st.denoise(with_noise(truth, 25))
        local = np.sqrt(ndimage.gaussian_filter((result.estimate - truth) ** 2, 4))
        found.append(np.corrcoef(local.ravel(), result.error_map().ravel())[0, 1])
    print(
        f"error map against the error within 4 px: {np.median(found):.2f}, least {min(found):.2f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    main()
