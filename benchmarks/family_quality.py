"""KL loss of the default parameter over the best one's."""

import warnings

import numpy as np
import pywt.data

import suretune as st

DRAWS, SIZE = 30, 400
# With the order that suits each. The tuning's constants were set on other shapes.
SHAPES = {"Blocks": 0, "Bumps": 1, "HeaviSine": 2, "Doppler": 2, "Ramp": 1, "Piece-Regular": 1}


def between(name, low, high):
    """The shape, on the scale of the link."""
    shape = pywt.data.demo_signal(name, 2 * SIZE + 1)[:-1:2]  # some refuse a multiple of five
    return low * (high / low) ** ((shape - shape.min()) / np.ptp(shape))


def loss(noise, truth, estimate):
    if noise == "poisson":
        return np.sum(truth * np.log(truth / estimate) + estimate - truth)
    return np.sum(truth / estimate - np.log(truth / estimate) - 1) / 2


def ratio(noise, truth, order, seed):
    random = np.random.default_rng(seed)
    y = random.poisson(truth) if noise == "poisson" else random.normal(0, np.sqrt(truth))
    tuned = st.trend_filter(y, order=order, noise=noise)
    lams = tuned.lam[0] * 2.0 ** (np.linspace(-4, 4, 41) * (order + 1) / 2)
    rivals = (st.trend_filter(y, order=order, noise=noise, lam=lam) for lam in lams)
    best = min(loss(noise, truth, rival.estimate) for rival in rivals)
    return loss(noise, truth, tuned.estimate) / best


def cases():
    yield "four levels", "variance", np.repeat([1.0, 9.0, 0.25, 4.0], SIZE // 4), 0
    for name, order in SHAPES.items():
        yield f"{name}, 1 to 25", "variance", between(name, 1, 25), order
    for low, high in [(0.5, 5), (5, 50), (0.5, 50)]:
        for name, order in SHAPES.items():
            yield f"{name}, {low} to {high}", "poisson", between(name, low, high), order


def main():
    warnings.simplefilter("ignore", st.SuretuneWarning)
    print(f"median and worst of {DRAWS} draws of {SIZE} points")
    for name, noise, truth, order in cases():
        ratios = [ratio(noise, truth, order, seed) for seed in range(DRAWS)]
        print(f"{noise:9} {name:25} {np.median(ratios):.2f} {max(ratios):.2f}", flush=True)


if __name__ == "__main__":
    main()
