"""Every speed target, beside its peer in the same run. Name rows to run only those.

The quality is our error under the peer's, in dB.
"""

import sys
from functools import partial

import numpy as np
import peers
import scaling
import startup
from images import load, mosaic, with_noise
from scipy import ndimage
from sklearn.linear_model import LassoCV
from timing import in_turns

import suretune as st

SIGMA = 20
TV = st.penalties.TV()


def race(name, target, ours, peer, truth, rounds):
    ours()  # compiles
    estimates, (mine, theirs) = in_turns([ours, peer], rounds)
    errors = [np.sum((x - truth) ** 2, dtype=float) for x in estimates]
    row = (mine, theirs, theirs / mine, 10 * np.log10(errors[1] / errors[0]))
    if name:
        show(name, target, *row)
    return row


def show(name, target, mine, theirs, ratio, gain):
    print(f"{name:<36}{mine:8.3f}{theirs:9.2f}{ratio:8.1f}{target:8}{gain:+10.2f}", flush=True)


def denoising(name, truth, target, rounds):
    y = with_noise(truth, SIGMA)
    peer = partial(peers.calibrated_tv, y, SIGMA)
    race(name, target, lambda: st.denoise(y, penalty=TV).estimate, peer, truth, rounds)


def small():
    for name in ("astronaut", "immunohistochemistry", "brick", "gravel", "ascent", "aero", "cell"):
        denoising(f"TV 512², {name}", load(name), 15, 9)


def large():
    denoising("TV 4096², a mosaic", mosaic(8), 15, 1)


def volume():
    image = load("astronaut")
    denoising("TV 128³, a pan", np.stack([image[i : i + 128, 160:288] for i in range(128)]), 10, 3)


def deblurring():
    profile = np.exp(-(np.arange(-6, 7) ** 2) / 4.5)
    psf = np.outer(profile, profile) / profile.sum() ** 2
    for name in ("astronaut", "ascent", "aero"):
        truth = load(name)
        y = with_noise(ndimage.convolve(truth, psf), 2)
        ours = [lambda p=p, y=y: st.deblur(y, psf, penalty=p).estimate for p in (TV, None)]
        ours[1]()  # compiles
        estimates, seconds = in_turns([*ours, partial(peers.primal_dual_tv, y, psf, truth)], 1)
        errors = [np.sum((x - truth) ** 2, dtype=float) for x in estimates]
        for kind, mine, error in zip(("TV", "default"), seconds, errors, strict=False):
            gain = 10 * np.log10(errors[-1] / error)
            show(f"deblur 512², {kind}, {name}", 50, mine, seconds[-1], seconds[-1] / mine, gain)


def completion():
    random = np.random.default_rng(11)
    truth = random.normal(size=(1000, 4)) @ random.normal(size=(4, 100))
    y = np.where(random.random(truth.shape) < 0.25, random.normal(truth, 0.6), np.nan)
    peer = partial(peers.soft_impute, y, truth)
    race("completion 1000 × 100", 15, lambda: st.complete(y).estimate, peer, truth, 3)


def trend():
    x = np.linspace(0, 1, 100_000)
    truth = np.sin(12 * x**2) + 4 * np.abs(x - 0.3)
    y = np.random.default_rng(0).normal(truth, 0.5)
    peer = partial(peers.one_trend, y, st.trend_filter(y).lam[0], 1)
    race("trend, 100,000 points", 15, lambda: st.trend_filter(y).estimate, peer, truth, 3)


def lasso():
    def draw(seed, active):
        random, truth = np.random.default_rng([seed, active]), np.zeros(5000)
        truth[:active] = random.normal(0, 2, active)
        design = random.normal(size=(500, 5000))
        y = random.normal(design @ truth)
        # The features are white, so the error of the coefficients is that of new predictions.
        kinds = (st.estimators.GeneralizedLasso, LassoCV)
        calls = [lambda kind=kind: kind().fit(design, y).coef_ for kind in kinds]
        return race("", 2, *calls, truth, 1)

    for active in (10, 25):
        rows = [draw(seed, active) for seed in range(15)]
        show(f"lasso, {active} active, median of 15", 2, *np.median(rows, 0))


ROWS = [
    small,
    large,
    volume,
    deblurring,
    completion,
    trend,
    lasso,
    scaling.scaling,
    startup.startup,
]

if __name__ == "__main__":
    print(f"{'':<36}  ours s   peer s   ratio  target   quality")
    for row in ROWS:
        if row.__name__ in sys.argv or len(sys.argv) == 1:
            row()
