"""`strength=`: it smooths less or more, and says what that costs."""

import json
import pickle
from pathlib import Path

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import ndimage

import suretune as st
from suretune.util.arrays import rms

PSF = st.psf.Gaussian(1.2).array(2)


@pytest.mark.parametrize("kind", ["white", "photons"])
def test_the_reported_error_is_that_of_the_image_returned(kind, rng, photo):
    y = rng.normal(photo, 20) if kind == "white" else 6.0 * rng.poisson(photo / 6)
    results = [st.denoise(y, strength=strength) for strength in (0, 0.5, 1, 2, 4)]
    assert len({result.noise.describe() for result in results}) == 1
    np.testing.assert_allclose(results[0].estimate, y, atol=1e-2)
    assert (np.diff([rms(result.estimate - y) for result in results]) > 0).all()
    assert min(results, key=lambda result: result.rmse) is results[2]
    for result in results:
        assert result.rmse == pytest.approx(rms(result.estimate - photo), rel=0.15)


def test_one_is_the_default(rng, photo):
    y = rng.normal(photo[:48, :48], 20)
    np.testing.assert_array_equal(st.denoise(y, strength=1).estimate, st.denoise(y).estimate)


@pytest.mark.parametrize("options", [{}, {"penalty": st.penalties.TV()}, {"nonnegative": True}])
def test_a_stronger_deblurring_is_smoother(options, rng, photo):
    y = rng.normal(ndimage.convolve(photo, PSF), 4)
    results = [st.deblur(y, PSF, strength=strength, **options) for strength in (0.3, 1, 3)]
    assert (np.diff([rms(np.diff(result.estimate)) for result in results]) < 0).all()
    assert results[0].rmse > results[1].rmse


def test_a_stack_of_sources_takes_a_strength(rng):
    psf = st.psf.Gaussian(1.2).array(3)
    spots = 3000.0 * (rng.random((16, 32, 32)) < 0.003)
    y = rng.normal(ndimage.convolve(spots, psf) + 20, 2)
    weak, strong = (st.deblur(y, psf, strength=strength) for strength in (0.2, 5))
    assert strong.estimate.max() < weak.estimate.max()


def test_params_bring_their_strength_unless_another_is_given(rng, photo):
    y = rng.normal(photo, 20)
    half = pickle.loads(pickle.dumps(st.denoise(y, strength=0.5)))
    assert "strength         0.5" in half.summary()
    assert rms(st.denoise(y, params=half).estimate - half.estimate) < 0.05
    assert rms(st.denoise(y, params=half, strength=1).estimate - st.denoise(y).estimate) < 0.2


@pytest.mark.parametrize("strength", [0.5, 3])
def test_tiles_take_a_strength(strength, rng, photo):
    y = rng.normal(np.tile(photo, (2, 2)), 20)
    tiled = st.denoise(dask.array.from_array(y), tile=120, strength=strength)
    whole = st.denoise(y, params=tiled)
    assert rms(tiled.estimate.compute() - whole.estimate) < 0.5
    assert tiled.rmse == pytest.approx(whole.rmse, rel=0.1)


def test_a_users_denoiser_is_told_of_more_noise(rng, photo):
    levels = set()

    def blur(image, sigma):
        levels.add(round(sigma))
        return ndimage.gaussian_filter(image, 1)

    params = {"params": {"TV": 10.0}, "blend": {"mine": 1.0}}
    st.denoise(rng.normal(photo, 20), sigma=20, denoisers={"mine": blur}, params=params, strength=4)
    assert levels == {20, 40}


@settings(max_examples=10)
@given(some.floats(max_value=-1e-9) | some.sampled_from([np.inf, np.nan, "strong"]))
def test_a_bad_strength_is_named(strength):
    with pytest.raises(st.InputError, match="strength"):
        st.denoise(np.eye(32), strength=strength)
    with pytest.raises(st.InputError, match="strength"):
        st.deblur(np.eye(32), PSF, strength=strength)


def test_the_flag_and_its_record(run, rng, photo):
    np.save("in.npy", y := rng.normal(photo, 20))
    code, printed, _ = run("denoise in.npy -o half.npy --strength 0.5 --json")
    assert (code, json.loads(printed)["strength"]) == (0, 0.5)
    np.testing.assert_allclose(np.load("half.npy"), st.denoise(y, strength=0.5).estimate)
    Path("half.json").write_text(printed)
    run("denoise in.npy -o again.npy --params half.json")
    assert rms(np.load("again.npy") - np.load("half.npy")) < 0.05
    code, _, errors = run("deblur in.npy -o out.npy --strength -1")
    assert code == 2
    assert "--strength" in errors
