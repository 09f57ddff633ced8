import numpy as np
import pytest
from matplotlib import pyplot
from oracles import psnr
from scipy import ndimage
from skimage import data, restoration

import suretune as st


@pytest.fixture
def noisy(rng, photo):
    return photo + rng.normal(0, 20, photo.shape)


def smooth(y, width):
    return ndimage.gaussian_filter(y, width)


@pytest.mark.parametrize("start", [2, 10, 60])
def test_non_local_means_in_few_calls(rng, start):
    truth = data.coins()[:192, :192].astype(float)
    y, calls = truth + rng.normal(0, 20, truth.shape), []

    def means(y, h):
        calls.append(h)
        return restoration.denoise_nl_means(y, 5, 6, h, sigma=20)

    result = st.tune_function(means, y, {"h": start}, sigma=20)
    assert len(calls) <= 30
    best = max(psnr(means(y, h), truth) for h in np.geomspace(8, 24, 12))
    assert psnr(result.estimate, truth) > best - 0.1
    np.testing.assert_array_equal(result.estimate, means(y, **result.params))


@pytest.mark.parametrize("start", [0.01, 1, 20])
def test_a_linear_filter_gets_its_exact_dof_and_best_width(noisy, photo, start):
    result = st.tune_function(smooth, noisy, {"width": start}, sigma=20, probes=8)
    centre = smooth(np.pad([[1.0]], 20), result.params["width"])[20, 20]
    assert result.dof == pytest.approx(centre * noisy.size, rel=0.03)
    best = max(psnr(smooth(noisy, width), photo) for width in np.geomspace(0.4, 2, 30))
    assert psnr(result.estimate, photo) > best - 0.03


def test_several_parameters_one_of_which_starts_at_zero(noisy, photo):
    def blend(y, width, mix):
        return smooth(y, width) + mix * (y - smooth(y, width))

    result = st.tune_function(blend, noisy, {"width": 3, "mix": 0}, sigma=20)
    grid = [
        (width, mix) for width in np.geomspace(0.5, 2, 12) for mix in np.linspace(-0.3, 0.4, 12)
    ]
    best = max(psnr(blend(noisy, *point), photo) for point in grid)
    assert psnr(result.estimate, photo) > best - 0.05
    assert result.lam.tolist() == list(result.params.values())


def test_a_reconstruction_is_tuned_through_its_operator(rng, photo):
    psf = np.ones((5, 5)) / 25
    operator = st.operators.Convolution(psf, photo.shape)
    y = operator.apply(photo) + rng.normal(0, 3, photo.shape)

    def wiener(y, balance):
        return restoration.wiener(y, psf, balance, clip=False)

    result = st.tune_function(wiener, y, {"balance": 1}, operator=operator, sigma=3)
    best = max(psnr(wiener(y, balance), photo) for balance in np.geomspace(1e-3, 1, 30))
    assert psnr(result.estimate, photo) > best - 0.1


def test_f_gets_the_users_layout_and_cannot_spoil_the_data(rng):
    y = (np.linspace(0, 9, 40)[:, None, None] + rng.normal(size=(40, 3, 30))).astype(np.float32)
    kept, trials = y.copy(), []

    def in_place(y, width):
        assert (y.shape, y.dtype) == (kept.shape, np.float32)
        return ndimage.gaussian_filter(y, width, axes=(0, 2), output=y)

    result = st.tune_function(in_place, y, {"width": 1}, channel_axis=1, callback=trials.append)
    np.testing.assert_array_equal(y, kept)
    np.testing.assert_array_equal(result.estimate, in_place(kept.copy(), **result.params))
    assert trials == list(result.history)
    pyplot.close(result.plot())


@pytest.mark.parametrize("start", [{"width": 0.5}, {"width": 0.5, "other": 1}])
def test_a_region_of_nan_is_avoided(noisy, start):
    def fragile(y, width, other=1):
        return smooth(y, width) * (np.nan if width > 0.7 else 1) + np.log(other)

    assert 0.6 < st.tune_function(fragile, noisy, start, sigma=20).params["width"] <= 0.7


@pytest.mark.parametrize("start", [{"a": 1}, {"a": 1, "b": 2}])
def test_parameters_without_effect_are_reported(noisy, start):
    with pytest.warns(st.SuretuneWarning, match="does not change"):
        assert not st.tune_function(lambda y, **_: y, noisy, start).converged


@pytest.mark.parametrize(
    ("f", "start", "words"),
    [
        (3, {"width": 1}, "f must be a function"),
        (smooth, [1], "start must be a dict"),
        (smooth, {}, "start must be a dict"),
        (smooth, {"width": np.nan}, "start has 1 NaN"),
        (smooth, {"width": [1, 2]}, "one number"),
        (lambda y, a: y[1:], {"a": 1}, r"shape \(128, 128\)"),
        (lambda y, a: y.astype(int), {"a": 1}, "must return floats"),
        (lambda y, a: y * np.nan, {"a": 1}, "change start"),
    ],
)
def test_bad_arguments_are_named(noisy, f, start, words):
    with pytest.raises(st.InputError, match=words):
        st.tune_function(f, noisy, start)
