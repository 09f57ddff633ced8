"""The general model, on noise of several kinds at once."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from noises import correlated, white
from oracles import psnr
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data, transform

import suretune as st
from suretune.noise.general.tails import Tails, fit_tails
from suretune.util.arrays import rms

SCENE = ndimage.gaussian_filter(data.camera()[20:148, 110:238] + 20.0, 1)
RAMP = np.linspace(4, 24, 128)


def striped(x, rng):
    return white(x, rng, 8) + rng.normal(0, 10, x.shape[-1])


def uneven(x, rng):
    return x + RAMP * correlated(0 * x, rng, 0.7, 1)


def speckled(x, rng):
    return x * rng.gamma(3, 1 / 3, x.shape)


def heavy(x, rng):
    return x + 12 * np.exp(rng.normal(0, 0.35, x.shape)) * rng.normal(size=x.shape)


def spiked(x, rng):
    return speckled(x, rng) / 4 + 3 * x / 4 + 400 * (rng.random(x.shape) < 0.004)


def mixed(x, rng):
    return 4.0 * rng.poisson(x / 4) + rng.normal(0, 12, (x.shape[-2], 1))


KINDS = {
    "with vertical stripes": striped,
    "uneven over the image": uneven,
    "as speckle is": speckled,
    "heavy-tailed": heavy,
    "with spikes": spiked,
    "as photon noise is; with horizontal stripes": mixed,
}


def best_blur(y, truth):
    widths = np.geomspace(0.4, 6, 16)
    return min(rms(ndimage.gaussian_filter(y, w, axes=(-2, -1)) - truth) for w in widths)


@pytest.mark.parametrize("words", KINDS)
def test_it_names_the_noise_and_beats_the_best_blur(rng, words):
    y = KINDS[words](SCENE, rng)
    result = st.denoise(y)
    error = rms(result.estimate - SCENE)
    assert words in result.noise.describe()
    assert error < best_blur(y, SCENE)
    assert 0.5 < result.rmse / error < 2


def test_it_finds_the_level_at_each_place(rng):
    sigma = st.denoise(SCENE + RAMP * rng.normal(size=SCENE.shape)).sigma
    np.testing.assert_allclose(sigma.mean(0)[16:-16], RAMP[16:-16], rtol=0.15)


CHANGES = {
    "flip": (np.flip, np.flip),
    "transposition": (np.transpose, np.transpose),
    "gain and offset": (lambda y: 0.01 * y - 7, lambda x: (x + 7) / 0.01),
    "border": (lambda y: np.pad(y, [(3, 0), (9, 2)]), lambda x: x[3:, 9:-2]),
}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("change", CHANGES)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(some.sampled_from([striped, uneven, speckled]), some.integers(0, 99))
def test_a_change_of_frame_or_units_changes_nothing(change, draw, seed):
    there, back = CHANGES[change]
    y = draw(SCENE, np.random.default_rng(seed))
    first = st.denoise(y)
    second = st.denoise(there(y))
    expected = first.noise.describe()
    if change == "transposition":
        expected = expected.replace("vertical", "horizontal")
    assert second.noise.describe() == expected
    inside = np.s_[4:-4, 4:-4]
    difference = back(second.estimate) - first.estimate
    assert rms(difference[inside]) < 0.12 * rms(y - SCENE)


@pytest.mark.long
@pytest.mark.parametrize("draw", [striped, speckled, uneven])
@pytest.mark.parametrize("form", ["colour", "volume", "tiles"])
def test_it_holds_in_colour_in_volumes_and_in_tiles(rng, draw, form):
    scales = {"colour": [1, 0.8, 0.6], "volume": np.linspace(1, 0.9, 8), "tiles": [1]}[form]
    truth = np.multiply.outer(scales, SCENE)
    y = np.array([draw(plane, rng) for plane in truth])
    options = {"colour": {"channel_axis": 0}, "tiles": {"tile": 64}}.get(form, {})
    result = st.denoise(y.squeeze(), **options)
    assert result.noise.name == "general"
    assert rms(result.estimate - truth) < best_blur(y, truth)


def test_a_fitted_model_and_stored_parameters_serve_other_data(rng):
    first = pickle.loads(pickle.dumps(st.denoise(mixed(SCENE, rng))))
    truth = SCENE[20:, 10:]
    y = mixed(truth, rng)
    own = psnr(st.denoise(y).estimate, truth)
    assert psnr(st.denoise(y, noise=first.noise).estimate, truth) > own - 0.4
    assert psnr(st.denoise(y, params=first).estimate, truth) > own - 0.4


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
def test_parameters_that_were_tuned_under_a_special_case_keep_to_those(rng):
    record = {"params": {"TV": 9.0}, "noise": "correlated", "noise_estimated": True}
    assert st.denoise(uneven(SCENE, rng), params=record).noise.name != "general"


@pytest.mark.parametrize(("peak", "floor"), [(4, 0.2), (2, 0)])
def test_few_photons_behind_a_multiplier_are_photon_noise(rng, peak, floor):
    mean = peak * (SCENE / 275) ** 6 + floor
    y = (6 * rng.gamma(4 * rng.poisson(mean) + 1e-9)).round()
    result = st.denoise(y)
    assert "photon" in result.noise.describe()
    assert rms(result.estimate - 24 * mean) < 1.1 * best_blur(y, 24 * mean)


def test_white_noise_that_is_cut_off_at_black_is_not_photon_noise(rng):
    y = white(np.maximum(SCENE - 180, -8), rng).clip(0).round()
    assert st.estimate_noise(y).name == "gaussian"


def test_fine_texture_in_quiet_air_is_not_speckle(rng):
    inside = np.hypot(*np.indices((96, 96)) - 48) < 36
    texture = ndimage.gaussian_filter(rng.normal(size=(8, 96, 96)), (0, 0.9, 0.9))
    truth = inside * 300 * np.exp(1.5 * texture)
    y = white(truth + 30, rng, 4)
    assert rms(st.denoise(y).estimate - truth - 30) < 4.2


@pytest.mark.parametrize("ink", [0, 255])
def test_dense_text_comes_back_unchanged(ink):
    page = Image.new("L", (160, 160), 255 - ink)
    for row in range(0, 160, 9):
        ImageDraw.Draw(page).text((-row / 2, row), "the quick brown fox jumps over " * 3, ink)
    y = np.asarray(page)
    with pytest.warns(st.SuretuneWarning, match="no noise"):
        np.testing.assert_array_equal(st.denoise(y).estimate, y)


def test_a_map_of_sigma_goes_with_a_correlation(rng):
    y = uneven(SCENE, rng)
    kernel = ndimage.gaussian_filter(np.pad([[1.0]], 3), 0.7)
    result = st.denoise(y, noise=st.noise.Gaussian(RAMP, kernel=kernel))
    error = rms(result.estimate - SCENE)
    assert error < 0.85 * best_blur(y, SCENE)
    assert result.rmse == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda rng, n: rng.normal(size=n), Tails()),
        (lambda rng, n: (rng.gamma(4, size=n) - 4) / 2, Tails(skew=1 / 2)),
        (lambda rng, n: rng.standard_t(10, n), Tails(weight=1 / 9)),
    ],
    ids=["normal", "gamma", "student"],
)
def test_the_tails_give_the_known_kernels_of_stein(rng, draw, expected):
    ones = np.ones(400_000)
    assert fit_tails(draw(rng, len(ones)), ones, ones) == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("y", [np.ones((64, 64)), np.arange(900.0).reshape(30, 30), np.ones(99)])
def test_it_is_refused_where_it_cannot_be_fitted(y):
    with pytest.raises(st.InputError, match="noise='gaussian'"):
        st.denoise(y, noise="general")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("sigma", [2, 5])
@pytest.mark.parametrize("name", ["gravel", "camera"])
def test_fine_texture_in_weak_white_noise_is_kept(rng, name, sigma):
    truth = getattr(data, name)()[256:, 100:356].astype(float)
    y = rng.normal(truth, sigma)
    auto, white = (st.denoise(y, noise=noise) for noise in ("auto", "gaussian"))
    assert np.std(auto.estimate - truth) < 1.15 * np.std(white.estimate - truth)


def test_dense_text_shows_its_noise_between_the_strokes(rng):
    strokes = np.kron(rng.random((64, 96)) < 0.35, np.ones((3, 2)))
    noise = st.estimate_noise(rng.normal(230 - 200 * strokes, 3))
    assert noise.sigma == pytest.approx(3, rel=0.15)


def test_a_texture_that_fills_the_frame_is_kept_and_named(rng):
    truth = data.gravel()[:384, :384].reshape(192, 2, 192, 2).mean((1, 3))
    with pytest.warns(st.SuretuneWarning, match="kept as texture"):
        result = st.denoise(rng.normal(truth, 10))
    assert rms(result.estimate - truth) < 10.5


def test_the_streaks_of_a_ct_slice_go_and_its_mask_does_not_set_the_level(rng):
    rows, columns = np.indices((160, 160)) - 80
    body = np.hypot(rows / 50, columns / 72) < 1
    angles = np.linspace(0, 180, 240, endpoint=False)
    sinogram = 0.03 * transform.radon(body * (0.8 + data.camera()[:480:3, :480:3] / 600), angles)
    counts = rng.poisson(5000 * np.exp(-sinogram)).clip(1)
    y, truth = (transform.iradon(each, angles) for each in (-np.log(counts / 5000), sinogram))
    with warnings.catch_warnings(action="ignore", category=st.SuretuneWarning):
        assert rms(st.denoise(y).estimate - truth) < best_blur(y, truth)


def test_laplace_noise_is_heavy_tailed_though_some_of_it_looks_like_spikes(rng):
    truth = ndimage.gaussian_filter(data.moon()[:192, :192].astype(float), 2)
    y = truth + rng.laplace(0, 9, truth.shape)
    result = st.denoise(y)
    assert "heavy-tailed" in result.noise.describe()
    assert rms(result.estimate - truth) < 1.1 * best_blur(y, truth)
