"""Simulated noise of each kind that `noise="auto"` tells apart, by its model's name."""

import numpy as np
from scipy import ndimage


def white(x, rng, sigma=12):
    return x + rng.normal(0, sigma, x.shape)


def photons(x, rng, gain=4):
    return gain * rng.poisson(x / gain).astype(float)


def correlated(x, rng, width=0.8, sigma=15):
    smooth = ndimage.gaussian_filter(rng.normal(size=x.shape), width, mode="wrap")
    return x + sigma * smooth / smooth.std()


def impulses(x, rng, fraction=0.02):
    hit = rng.random(x.shape) < fraction
    return np.where(hit, rng.choice([-30.0, 290.0], x.shape), white(x, rng, 6))


KINDS = {
    "gaussian": white,
    "poisson-gaussian": photons,
    "correlated": correlated,
    "impulsive": impulses,
}
