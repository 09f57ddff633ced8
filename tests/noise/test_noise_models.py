"""One noise model serves every verb, and every verb checks it."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray
from noises import KINDS, correlated, white
from oracles import psnr
from scipy import ndimage, signal
from skimage import data

import suretune as st
from suretune.penalties import L1, TV, Trend

SCENE = data.camera()[60:316, 150:406].astype(float)
CURVE = 10 * np.abs(np.linspace(-1, 1, 600) ** 3 - 0.2)


@dataclass(frozen=True)
class Inverted(st.noise.NoiseModel):
    """As on a scanned negative, dark parts are the noisiest."""

    def variance(self, mean):
        return 3 * (270 - mean)


def inverted(x, rng):
    return x + np.sqrt(Inverted().variance(x)) * rng.normal(size=x.shape)


def squared_error(result, truth):
    return np.sum((np.asarray(result.estimate) - truth) ** 2)


def blurred(y, width):
    return ndimage.gaussian_filter(y, width)


@pytest.mark.parametrize(
    "call",
    [
        lambda y, noise: st.denoise(y, noise=noise),
        lambda y, noise: st.tune(y, TV(), noise=noise),
        lambda y, noise: st.tune_function(blurred, y, {"width": 1}, noise=noise),
        lambda y, noise: st.denoise(da.from_array(y, 128), noise=noise, tile=128),
    ],
    ids=["denoise", "tune", "tune_function", "tiles"],
)
def test_a_model_of_one_class_works_everywhere(rng, call):
    result = call(y := inverted(SCENE, rng), Inverted())
    assert isinstance(result.noise, Inverted)
    assert "Inverted" in result.summary()
    assert result.risk == pytest.approx(squared_error(result, SCENE), rel=0.1)
    assert psnr(np.asarray(result.estimate), SCENE) > psnr(y, SCENE) + 4


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
def test_the_risk_under_a_users_model_is_unbiased(rng, photo):
    truth = photo[:64, :64]
    draws = (inverted(truth, rng) for _ in range(60))
    results = [st.assess(y, TV(), 14, noise=Inverted(), seed=i) for i, y in enumerate(draws)]
    misses = np.array([result.risk - squared_error(result, truth) for result in results])
    assert abs(misses.mean()) < 3.5 * misses.std() / np.sqrt(len(misses))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.long
def test_a_fitted_model_serves_the_general_verbs(rng, kind):
    noise, y = st.denoise(KINDS[kind](SCENE, rng)).noise, KINDS[kind](SCENE, rng)
    tuned = st.tune(y, TV(), noise=noise)
    assessed, solved = (verb(y, TV(), tuned.lam, noise=noise) for verb in (st.assess, st.solve))
    assert tuned.noise.name == assessed.noise.name == solved.noise.name == kind
    assert np.std(solved.estimate - assessed.estimate) < 0.3
    smoothed = st.tune_function(blurred, y, {"width": 1}, noise=noise)
    for result in (tuned, assessed, smoothed):
        true = np.sqrt(squared_error(result, SCENE) / y.size)
        assert result.rmse == pytest.approx(true, rel=0.3)


def test_tune_function_falls_back_on_gcv(rng):
    design, truth = rng.normal(size=(120, 40)), rng.normal(0, 0.2, 40)

    def ridge(y, lam):
        return np.linalg.solve(design.T @ design + lam * np.eye(40), design.T @ y)

    def gcv(lam):
        hat = design @ ridge(np.eye(120), lam)
        return np.sum((y - hat @ y) ** 2) / (120 - np.trace(hat)) ** 2

    y = design @ truth + rng.normal(size=120)
    result = st.tune_function(ridge, y, {"lam": 1}, operator=design, probes=30)
    assert result.criterion == "gcv"
    assert gcv(result.params["lam"]) < 1.01 * min(map(gcv, np.geomspace(1, 1000, 60)))


def autoregressive(rng, rho, count=600):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=count))


@pytest.mark.parametrize("sigma", [None, 15])
@pytest.mark.parametrize(
    "call",
    [
        lambda y, sigma: st.tune(y, TV(), sigma=sigma),
        lambda y, sigma: st.assess(y, TV(), 5, sigma=sigma),
        lambda y, sigma: st.tune_function(blurred, y, {"width": 1}, sigma=sigma),
    ],
)
@pytest.mark.parametrize("shape", [(40, 40), (256, 256), (2000,)])
def test_correlated_noise_is_never_passed_in_silence(rng, call, sigma, shape):
    truth = 60.0 * (np.indices(shape).sum(0) > shape[0] / 2)
    with pytest.warns(st.SuretuneWarning) as caught:
        call(correlated(truth, rng, 1.0), sigma)
    assert any("correlat" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("rho", [0.6, 0.9])
def test_an_autocorrelated_series_warns(rng, rho):
    with pytest.warns(st.SuretuneWarning, match="correlated noise"):
        st.trend_filter(CURVE + autoregressive(rng, rho), noise="gaussian")


def test_white_series_do_not_warn(rng):
    for count in np.repeat([60, 150, 600], 15):
        assert not st.trend_filter(white(CURVE[:: 600 // count], rng, 1)).warnings


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rng: st.denoise(white(SCENE, rng, 20), sigma=5), "at least"),
        (lambda rng: st.trend_filter(white(CURVE, rng, 1), sigma=0.2), "at least"),
        (
            lambda rng: st.trend_filter(white(CURVE, rng, 0.05 + CURVE / 6), noise="gaussian"),
            "depends on the signal",
        ),
        (
            lambda rng: st.tune(white(np.dstack([SCENE] * 2), rng, [5, 25]), TV(), channel_axis=-1),
            "levels run from",
        ),
        (
            lambda rng: st.tune(
                rng.normal(0, 5, 300), L1(), operator=rng.normal(size=(300, 10)), sigma=1
            ),
            "times as large",
        ),
    ],
)
def test_a_model_that_the_data_contradict_warns(rng, call, words):
    with pytest.warns(st.SuretuneWarning) as caught:
        call(rng)
    assert any(words in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: st.denoise(y > 0, noise="bernoulli"), "use st.tune"),
        (lambda y: st.smooth_variance(y, noise="gaussian"), "use st.trend_filter"),
        (lambda y: st.trend_filter(y, noise=st.noise.Gaussian(1, kernel=[1, 1])), "use st.tune"),
        (lambda y: st.tune(y, Trend(), noise=Inverted(), method="exact"), "leave out method"),
    ],
)
def test_a_model_that_a_verb_cannot_use_is_refused_with_a_remedy(rng, call, words):
    with pytest.raises(st.InputError, match=words):
        call(rng.normal(size=80))


VERBS = {
    "denoise": st.denoise,
    "deblur": lambda y: st.deblur(y, np.ones((3, 3)) / 9),
    "inpaint": lambda y: st.inpaint(y, np.eye(24, dtype=bool)),
    "complete": st.complete,
    "solve": lambda y: st.solve(y, TV(), 1),
    "assess": lambda y: st.assess(y, TV(), 1),
    "tune": lambda y: st.tune(y, TV()),
    "tune_function": lambda y: st.tune_function(blurred, y, {"width": 1}),
    "smooth_variance": lambda y: st.smooth_variance(y, lam=3, order=0),
}


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.long
def test_labels_come_back_and_the_noise_is_set(rng, verb):
    frame = pd.DataFrame(rng.normal(size=(24, 24)), np.arange(24) + 5, [f"c{i}" for i in range(24)])
    result = VERBS[verb](frame)
    assert isinstance(result.noise, st.noise.NoiseModel)
    assert result.estimate.index.equals(frame.index)
    assert result.estimate.columns.equals(frame.columns)
    array = xarray.DataArray(frame, dims=("row", "column"))
    assert VERBS[verb](array).estimate.coords.equals(array.coords)


def test_a_callback_cancels_the_search(rng, photo):
    def stop(trial):
        raise StopIteration

    with pytest.warns(st.SuretuneWarning, match="cancel"):
        result = st.tune(white(photo, rng), TV(), start=0.5, callback=stop)
    assert (len(result.history), result.converged) == (1, False)


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        (st.noise.Poisson(), lambda rng: rng.poisson(3, 10**5)),
        (st.noise.Gamma(4), lambda rng: rng.gamma(4, 2, 10**5)),
        (st.noise.Bernoulli(), lambda rng: rng.random(10**5) < 0.2),
        (st.noise.Binomial(9), lambda rng: rng.binomial(9, 0.3, 10**5)),
    ],
)
def test_a_familys_variance_is_that_of_its_draws(rng, family, draw):
    y = draw(rng)
    assert family.variance(np.array(y.mean())) == pytest.approx(y.var(), rel=0.03)


def test_cuts_end_where_some_nodes_are_very_light():
    from released_cases import LATTICE

    estimate = st.smooth_variance(LATTICE, periodic=True, order=0).estimate
    assert estimate[:, 12:18].mean() > 3 * estimate[:, 2:8].mean()
