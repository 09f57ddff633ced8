"""Every noise model, through every verb and in tiles: it works, or is refused with a remedy."""

from dataclasses import dataclass

import numpy as np
import pytest
from noises import correlated, impulses, photons, white
from scipy import ndimage, signal
from skimage import data

import suretune as st
from suretune.noise import Autoregressive, NegativeBinomial, NoiseModel, PoissonGaussian
from suretune.noise.registry import REGISTRY
from suretune.penalties import TV
from suretune.util.arrays import rms

pytestmark = pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")

SCENE = ndimage.gaussian_filter(data.camera()[70:166, 170:266] + 20.0, 1)
COLOURS = ndimage.gaussian_filter(data.astronaut()[:96, 150:246] + 20.0, (1, 1, 0))
PSF = np.outer([1, 2, 1], [1, 2, 1]) / 16


@dataclass(frozen=True)
class Line(NoiseModel):
    """A user's own model."""

    gain: float
    base: float = 0.0

    def variance(self, mean):
        return np.maximum(self.gain * mean + self.base, 0)


def autocorrelated(x, rng):
    return x + signal.lfilter([8], [1, -0.5], rng.normal(size=x.shape))


# What is passed as `noise=`, and how the data are drawn about their mean.
MODELS = {
    "auto": ("auto", photons),
    "gaussian": ("gaussian", white),
    "poisson-gaussian": (PoissonGaussian(4, 0), photons),
    "correlated": ("correlated", correlated),
    "general": ("general", lambda x, rng: correlated(x, rng) + rng.normal(0, 8, x.shape[-1])),
    "camera": ("camera", lambda x, rng: correlated(x, rng, (0.8, 0.8, 0.8)[: x.ndim])),
    "rician": (st.noise.Rician(12), lambda x, rng: np.hypot(white(x, rng), white(0 * x, rng))),
    "impulsive": ("impulsive", impulses),
    "autoregressive": (Autoregressive(0.5, 9.2), autocorrelated),
    "student-t": ("student-t", lambda x, rng: x + 8 * rng.standard_t(4, x.shape)),
    "negative-binomial": (
        NegativeBinomial(0.01),
        lambda x, rng: rng.negative_binomial(100, 100 / (100 + x)),
    ),
    "poisson": ("poisson", lambda x, rng: rng.poisson(x)),
    "bernoulli": ("bernoulli", lambda x, rng: rng.random(x.shape) < x / 300),
    "exponential": ("exponential", lambda x, rng: rng.exponential(x)),
    "variance": ("variance", lambda x, rng: rng.normal(0, np.sqrt(x))),
    "own, rising": (Line(4), photons),
    "own, falling": (Line(-2, 620), lambda x, rng: rng.normal(x, np.sqrt(620 - 2 * x))),
}


def smoothed(y, width):
    return ndimage.gaussian_filter(y, width, axes=(0, 1))


def holes(y):
    return np.pad(np.ones((3, 3), bool), [(1, 92), (40, 53)])


VERBS = {
    "denoise": st.denoise,
    "denoise in tiles": lambda y, **options: st.denoise(y, tile=48, **options),
    "deblur": lambda y, **options: st.deblur(y, PSF, fit_psf=False, **options),
    "deblur in tiles": lambda y, **options: st.deblur(y, PSF, fit_psf=False, tile=48, **options),
    "inpaint": lambda y, **options: st.inpaint(y, holes(y), **options),
    "tune_function": lambda y, **options: st.tune_function(smoothed, y, {"width": 1}, **options),
    "complete": lambda y, noise, **_: st.complete(y, noise=noise),
    "tune": lambda y, **options: st.tune(y, TV(), **options),
    "assess": lambda y, **options: st.assess(y, TV(), 6, **options),
    "solve": lambda y, **options: st.solve(y, TV(), 6, **options),
    "trend_filter": lambda y, noise, **_: st.trend_filter(y, noise=noise),
}
ON_THE_LINK = {"tune", "assess", "solve", "trend_filter"}
FAMILIES = {"poisson", "bernoulli", "exponential", "variance"}
REFUSED = {
    "correlated": {"trend_filter"},
    "general": {"trend_filter", "complete"},
    "camera": {"trend_filter", "complete"},
    "rician": set(VERBS) - {"denoise", "denoise in tiles", "inpaint"},
    "student-t": set(VERBS) - {"trend_filter"},
    **{name: set(VERBS) - ON_THE_LINK for name in FAMILIES - {"poisson"}},
}


def test_every_model_of_the_registry_is_covered():
    assert set(REGISTRY) <= set(MODELS)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    "name",
    [n if n == "own, falling" else pytest.param(n, marks=pytest.mark.long) for n in MODELS],
)
def test_a_model_works_or_is_refused(rng, name, verb):
    noise, draw = MODELS[name]
    truth = COLOURS if name == "camera" else SCENE
    options = {"noise": noise, "channel_axis": -1 if name == "camera" else None}
    if verb == "trend_filter":
        truth = ndimage.zoom(SCENE[40], 5)
    elif verb == "complete":
        truth = np.outer(SCENE[40], SCENE[:, 40]) / 300 + 20
    elif name in FAMILIES and verb in ON_THE_LINK:
        truth = SCENE[:32, :32]
    blurred = ndimage.gaussian_filter(truth, 0.7, axes=(0, 1)) if "deblur" in verb else truth
    y = draw(blurred, rng)
    if verb in REFUSED.get(name, ()):
        with pytest.raises(st.InputError, match=r"use |need|pass "):
            VERBS[verb](y, **options)
        return

    result = VERBS[verb](y, **options)
    estimate = result.estimate if result.mean is None else result.mean
    if name == "bernoulli":
        truth = truth / 300
    raw = y**2 if name == "variance" else y
    assert estimate.shape == truth.shape
    assert rms(estimate - truth) < 0.9 * rms(raw - truth)
    if result.criterion == "prediction" and verb != "complete":
        assert 0.6 < result.rmse / rms(estimate - truth) < 1.7
    if isinstance(noise, Line):
        assert result.noise is noise


def spots(rng):
    return 3 + ndimage.gaussian_filter(9e3 * (rng.random((80, 80)) < 0.005), 1.8)


@pytest.mark.parametrize(
    "call",
    [
        VERBS["denoise"],
        VERBS["denoise in tiles"],
        VERBS["tune"],
        lambda y, noise: st.deblur(y, st.psf.Gaussian(1.6), noise=noise),
        lambda y, noise: st.deblur(y, st.psf.Gaussian(1.6), noise=noise, tile=60),
        lambda y, noise: st.trend_filter(y[y.sum(1).argmax()], period=4, noise=noise),
    ],
    ids=["denoise", "tiles", "tune", "deblur", "deblur in tiles", "seasonal trend"],
)
def test_models_of_one_variance_give_one_estimate(rng, call):
    y = 2.0 * rng.poisson(spots(rng) / 2)
    own = call(y, noise=Line(2))
    known = call(y, noise=PoissonGaussian(2, 0))
    assert rms(own.estimate - known.estimate) < 0.01 * rms(known.estimate - y.mean())
    assert np.ptp(own.sigma) > 0 or np.ndim(known.sigma) == 0


def test_a_variance_that_depends_on_the_place_holds_above_a_background(rng):
    levels = np.where(np.arange(32) < 16, 1.0, 12.0)

    class Halves(NoiseModel):
        def variance(self, mean):
            return levels**2 + 0 * mean

    truth = 60 + ndimage.gaussian_filter(3e4 * (rng.random((12, 32, 32)) < 0.002), 1.5)
    y = rng.normal(ndimage.gaussian_filter(truth, 1.2), levels)
    own = st.deblur(y, st.psf.Gaussian(1.2), noise=Halves(), fit_psf=False)
    known = st.deblur(y, st.psf.Gaussian(1.2), sigma=levels, fit_psf=False)
    assert rms(own.estimate - truth) < 1.15 * rms(known.estimate - truth)


@pytest.mark.parametrize(("df", "low", "high"), [(2, 1.7, 2.4), (8, 6, 11), (1e6, 30, 100)])
def test_student_t_estimates_its_degrees_of_freedom(rng, df, low, high):
    y = np.abs(np.linspace(-9, 9, 5000)) + 3 * rng.standard_t(df, 5000)
    assert low <= st.trend_filter(y, noise=st.noise.StudentT()).noise.df <= high
    assert st.trend_filter(y, noise=st.noise.StudentT(5)).noise.df == 5
