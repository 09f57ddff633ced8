"""`compare`, against the true errors of simulations."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, restoration

import suretune as st
from suretune.util.arrays import rms

TRUTH = data.camera()[60:316, 130:386].astype(float)
NOISES = {
    "white": lambda rng: rng.normal(TRUTH, 20),
    "8 bits": lambda rng: rng.normal(TRUTH, 12).round().clip(0, 255).astype(np.uint8),
    "photons": lambda rng: 10.0 * rng.poisson(TRUTH / 10),
    "correlated": lambda rng: TRUTH + ndimage.gaussian_filter(rng.normal(0, 40, TRUTH.shape), 0.8),
}
FILTERS = {
    "narrow blur": partial(ndimage.gaussian_filter, sigma=0.6),
    "wide blur": partial(ndimage.gaussian_filter, sigma=2),
    "median": partial(ndimage.median_filter, size=3),
    "stops by a tolerance": partial(restoration.denoise_tv_chambolle, weight=25),
    "rounds": lambda y: ndimage.gaussian_filter(y.round(), 1).round().astype(int),
    "rounds inside": lambda y: ndimage.gaussian_filter(4 * (y / 4).round(), 0.45),
}


@pytest.mark.parametrize("noise", NOISES)
def test_its_order_is_the_truths(noise, rng):
    y = NOISES[noise](rng)
    table = st.compare(y, FILTERS)
    images = {name: f(y.astype(float)) for name, f in FILTERS.items()}
    images |= {"input": y, "suretune": st.denoise(y).estimate}
    errors = {name: rms(image - TRUTH) for name, image in images.items()}
    assert sorted(table.index) == sorted(errors)
    for better, worse in itertools.combinations(table.index, 2):
        assert 20 * np.log10(errors[better] / errors[worse]) < 0.5, (better, worse)
    assert dict(table.rmse) == pytest.approx(errors, rel=0.15)
    assert table.iloc[0][["behind", "standard_error"]].tolist() == [0, 0]


@pytest.mark.long
def test_the_standard_error_is_the_scatter_of_the_difference():
    truth = TRUTH[64:160, 64:160]
    rows = []
    for seed in range(24):
        y = np.random.default_rng(seed).normal(truth, 15)
        blur = FILTERS["narrow blur"]
        row = st.compare(y, {"blur": blur}, sigma=15, seed=seed).loc["blur"]
        behind = rms(blur(y) - truth) - rms(st.denoise(y, sigma=15).estimate - truth)
        rows.append((row.behind - behind, row.standard_error))
    misses, errors = np.transpose(rows)
    assert 0.5 < misses.std() / errors.mean() < 2


def test_a_function_gets_sigma_and_the_users_layout(rng):
    y = rng.normal(data.astronaut()[:64, :80], 10)
    before = y.copy()
    seen = set()

    def spoiling(image, sigma):
        seen.add((image.shape, sigma))
        image[...] = ndimage.uniform_filter(image, (3, 3, 1))
        return image

    assert st.compare(y, {"box": spoiling}, sigma=10).seconds["box"] > 0
    assert seen == {(y.shape, 10)}
    np.testing.assert_array_equal(y, before)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda y: 1 / 0, "ZeroDivisionError"),
        (lambda y: y[1:], "shape"),
        (lambda y: None, "must return"),
        (lambda y: y * np.nan, "NaN"),
        (lambda y: np.random.default_rng().normal(y), "deterministic"),
        ("median", "function"),
    ],
)
def test_a_function_that_fails_is_named(function, cause, rng):
    with pytest.raises(st.InputError, match=f"'mine'.*{cause}"):
        st.compare(rng.normal(TRUTH[:48, :48], 20), {"mine": function})


def test_what_cannot_be_ranked_is_refused(rng):
    y = rng.normal(TRUTH[:48, :48], 20)
    for image, functions, cause in [
        (y, [np.abs], "dict"),
        (y, {"input": np.abs}, "its own row"),
        (np.where(y > 200, np.nan, y), {}, "missing"),
        (np.ones((48, 48)), {}, "no noise"),
    ]:
        with pytest.raises(st.InputError, match=cause):
            st.compare(image, functions)
