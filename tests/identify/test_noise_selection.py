"""`noise="auto"` and `estimate_noise`."""

import json

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from noises import KINDS, correlated, impulses, photons, white
from oracles import psnr
from scipy import ndimage
from skimage import color, data

import suretune as st
from suretune.penalties import TV

SCENE = data.camera()[60:316, 150:406].astype(float)
BLUR = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
def test_the_default_is_as_good_as_naming_the_model(rng, kind):
    y = KINDS[kind](SCENE, rng)
    found, named = st.denoise(y), st.denoise(y, noise=kind)
    assert found.noise.name == st.estimate_noise(y).name == kind
    assert psnr(found.estimate, SCENE) > psnr(named.estimate, SCENE) - 0.1
    assert found.noise.describe() in found.summary()


@pytest.mark.parametrize(
    ("kind", "draw"),
    [
        ("gaussian", lambda x, rng: white(x, rng, 30).round().clip(0, 255)),
        ("gaussian", lambda x, rng: white(x, rng, 10).round().clip(0, 255).astype(np.uint8)),
        ("poisson-gaussian", lambda x, rng: photons(x, rng, 60)),
        ("poisson-gaussian", lambda x, rng: photons(x, rng, 400)),
        ("poisson-gaussian", lambda x, rng: white(photons(x, rng), rng, 2).round().clip(0, 255)),
        ("correlated", lambda x, rng: correlated(x, rng, 0.45)),
        ("correlated", lambda x, rng: correlated(x, rng, (0, 1))),
        ("impulsive", lambda x, rng: impulses(x, rng, 3e-4)),
        ("impulsive", lambda x, rng: impulses(x, rng, 0.3)),
    ],
)
def test_clipped_faint_sparse_and_dense_noise(rng, kind, draw):
    assert st.estimate_noise(draw(SCENE, rng)).name == kind


@pytest.mark.parametrize("width", [0.5, 0.7, 1.2])
def test_stars_are_no_impulses(rng, width):
    stars = (rng.random((256, 256)) < 0.005) * rng.pareto(1.5, (256, 256)) * 300
    assert (
        st.estimate_noise(white(ndimage.gaussian_filter(stars, width), rng, 1)).name == "gaussian"
    )


@settings(max_examples=16)
@given(some.sampled_from(list(KINDS)), some.floats(-6, 6), some.floats(-1e3, 1e3), some.booleans())
def test_the_choice_ignores_units_and_orientation(kind, exponent, offset, turned):
    y = (KINDS[kind](SCENE, np.random.default_rng(0)) + offset) * 10**exponent
    assert st.estimate_noise(y.T if turned else y).name == kind


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
def test_white_noise_is_kept_98_times_in_100(rng):
    names = "astronaut chelsea coffee rocket coins brick gravel hubble_deep_field cell camera"
    chosen = []
    for name in names.split():
        image = getattr(data, name)()
        grey = 255 * color.rgb2gray(image) if image.ndim == 3 else image.astype(float)
        for _ in range(10):
            side = rng.integers(96, 300)
            top, left = (rng.integers(length - side) for length in grey.shape)
            y = white(grey[top : top + side, left : left + side], rng, 5 * 10 ** rng.random())
            chosen.append(st.estimate_noise(y).name)
    assert chosen.count("gaussian") >= 98


@pytest.mark.parametrize("option", [{"sigma": 20}, {"penalty": TV()}])
def test_sigma_or_a_penalty_keeps_white_noise(rng, option):
    with pytest.warns(st.SuretuneWarning):
        assert st.denoise(photons(SCENE, rng), **option).noise.name == "gaussian"


def test_parameters_tuned_under_identified_noise_are_applied_under_it(rng):
    first = st.denoise(y := photons(SCENE, rng))
    again = st.denoise(y, params=first)
    assert again.noise.name == "poisson-gaussian"
    assert psnr(again.estimate, SCENE) == pytest.approx(psnr(first.estimate, SCENE), abs=0.03)


@pytest.mark.parametrize("kind", ["gaussian", "poisson-gaussian", "correlated"])
def test_deblur_identifies_by_default(rng, kind):
    y = KINDS[kind](ndimage.convolve(SCENE[:160, :160], BLUR), rng)
    assert st.deblur(y, BLUR).noise.name == kind


def test_inpaint_identifies_by_default(rng):
    missing = np.zeros((160, 160), bool)
    missing[70:76, 20:120] = True
    y = photons(SCENE[:160, :160], rng)
    assert st.inpaint(y, missing).noise.name == "poisson-gaussian"


@each_kind
@pytest.mark.long
def test_tiles_identify_by_default(rng, kind):
    truth = data.camera()[:384].astype(float)
    y = KINDS[kind](truth, rng)
    lazy = st.denoise(da.from_array(y, 200), tile=200)
    assert lazy.noise.name == st.estimate_noise(da.from_array(y, 200)).name == kind
    assert psnr(lazy.estimate.compute(), truth) > psnr(st.denoise(y).estimate, truth) - 0.15


@pytest.mark.parametrize(
    "call",
    [
        lambda y: st.solve(y, TV(), 10, noise="auto"),
        lambda y: st.assess(y, TV(), 10, noise="auto"),
        lambda y: st.tune(y, TV(), noise="auto"),
        lambda y: st.tune_function(ndimage.gaussian_filter, y, {"sigma": 1}, noise="auto"),
    ],
)
def test_the_general_verbs_identify_when_asked(rng, call):
    assert call(photons(SCENE, rng)).noise.name == "poisson-gaussian"


def test_tables_and_series_take_auto(rng):
    table = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)) + rng.normal(0, 0.2, (40, 30))
    series = np.linspace(0, 9, 200) + rng.normal(size=200)
    for verb, y in [
        (st.complete, table),
        (st.trend_filter, series),
        (st.smooth_variance, table[0]),
    ]:
        np.testing.assert_allclose(verb(y, noise="auto").estimate, verb(y).estimate)


def test_data_too_small_to_tell_get_white_noise(rng):
    assert st.denoise(photons(SCENE[:12, :12], rng)).noise.name == "gaussian"


def test_no_noise_and_no_neighbours_are_named(rng):
    with pytest.warns(st.SuretuneWarning, match="no noise"):
        st.estimate_noise(np.ones((40, 40)))
    with pytest.raises(st.InputError, match="missing"):
        st.estimate_noise(np.where(rng.random((30, 30)) < 0.9, np.nan, rng.normal(size=(30, 30))))


def test_the_command_names_what_it_found_and_reuses_it(run, rng, tmp_path):
    np.save("y.npy", photons(SCENE, rng))
    status, out, _ = run("denoise y.npy -o a.npy --json --report r.html")
    assert (status, json.loads(out)["noise"]) == (0, "poisson-gaussian")
    assert "Poisson-Gaussian" in (tmp_path / "r.html").read_text("utf-8")
    (tmp_path / "record.json").write_text(out)
    assert "Poisson-Gaussian" in run("denoise y.npy -o b.npy --params record.json")[1]


def test_counts_are_found_where_all_flat_parts_have_one_brightness(rng):
    assert st.estimate_noise(photons(data.brick().astype(float), rng)).name == "poisson-gaussian"


def test_few_photons_over_a_dark_ground_are_not_rician(rng):
    y = rng.poisson(data.coins()[24:280, 64:320] / 8.5) * 8.5
    assert st.estimate_noise(y).name == "poisson-gaussian"


def test_salt_and_pepper_on_an_even_wall_is_found(rng):
    y = white(data.brick()[128:384, 128:384].astype(float), rng, 5)
    y = np.where(rng.random(y.shape) < 0.06, rng.choice([0, 255], y.shape), y)
    assert st.estimate_noise(y).name == "impulsive"


def test_photon_noise_is_read_past_a_limit_that_clips_it(rng):
    truth = 150 + ndimage.gaussian_filter(SCENE, 8) / 2.5
    y = np.minimum(white(photons(truth, rng, 25), rng, 10), 330)
    with pytest.warns(st.SuretuneWarning, match="clipped at 330"):
        result = st.denoise(y)
    assert result.noise.variance(truth).mean() == pytest.approx(25 * truth.mean() + 100, rel=0.08)
