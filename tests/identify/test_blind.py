"""A PSF that is read from the image, and its contest with no blur at all."""

import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from PIL import Image
from scipy import ndimage, signal
from skimage import data

import suretune as st
from suretune.psf.shake import estimate_kernel
from suretune.psf.shape import as_streak

SCENE = data.camera()[40:280, 130:370].astype(float)
INNER = np.s_[24:-24, 24:-24]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def hook():
    """A path that no formula fits, drawn four times finer than the pixels."""
    time = np.linspace(0, 1, 600)
    path = np.array([9 * time**2 + 2 * np.sin(7 * time), 11 * np.sin(2.4 * time)])
    path -= path.mean(1, keepdims=True)
    fine = np.histogram2d(*path, 76, [(-9.5, 9.5)] * 2)[0]
    kernel = ndimage.gaussian_filter(fine, 1.2).reshape(19, 4, 19, 4).sum((1, 3))
    return kernel / kernel.sum()


def photographed(scene, psf, rng, sigma=1.5):
    psf = psf.reshape(psf.shape + (1,) * (scene.ndim - 2))
    return rng.normal(signal.fftconvolve(scene, psf, "same", axes=(0, 1)), sigma)[INNER]


def aligned_error(x, truth):
    """A blind result is known only up to a shift."""
    steps = np.arange(-1.5, 1.6, 0.5)
    shifts = [(down, across, 0)[: x.ndim] for down in steps for across in steps]
    return min(rms((ndimage.shift(x, each, order=1) - truth)[12:-12, 12:-12]) for each in shifts)


def test_shake_is_undone_with_no_psf(rng):
    y = photographed(SCENE, hook(), rng)
    result = st.deblur(y, "auto")
    assert "free-form" in result.summary()
    assert result.psf.sum() == pytest.approx(1)
    assert result.psf.min() >= 0
    assert aligned_error(result.estimate, SCENE[INNER]) < 0.55 * aligned_error(y, SCENE[INNER])


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
def test_shake_is_undone_in_a_colour_jpeg_with_clipped_lights(rng):
    scene = data.astronaut()[20:324, 80:384] * 0.7
    scene[60:63, 40:43] = scene[250:253, 200:203] = 20_000
    stored = io.BytesIO()
    clipped = photographed(scene, hook(), rng).clip(0, 255).round().astype(np.uint8)
    Image.fromarray(clipped).save(stored, "JPEG", quality=92)
    y = np.asarray(Image.open(stored))
    estimate = st.deblur(y, "auto", channel_axis=-1).estimate.clip(0, 255)
    truth = scene[INNER].clip(0, 255)
    assert aligned_error(estimate, truth) < 0.75 * aligned_error(y.astype(float), truth)


@pytest.mark.long
@pytest.mark.parametrize("model", [st.psf.Disc(4), st.psf.Motion(13, 35), st.psf.Gaussian(2)])
def test_auto_finds_a_blur_with_a_formula(rng, model):
    y = photographed(SCENE, model.array(), rng)
    found = rms(st.deblur(y, "auto").estimate - SCENE[INNER])
    assert found < 1.2 * rms(st.deblur(y, model).estimate - SCENE[INNER])


@pytest.mark.parametrize("name", ["auto", "gaussian", "disc", "motion", "moffat"])
@pytest.mark.parametrize("scene", ["camera", "brick"])
def test_a_sharp_image_is_only_denoised(rng, name, scene):
    y = rng.normal(getattr(data, scene)()[100:228, 160:288], 5)
    result = st.deblur(y, name)
    assert "no blur was found" in result.summary()
    assert result.psf.tolist() == [[1]]
    np.testing.assert_allclose(result.estimate, st.denoise(y).estimate)


def test_a_result_with_no_blur_can_be_repeated(run, rng, photo):
    y = rng.normal(photo, 5)
    first = st.deblur(y, "auto")
    for psf in ("auto", first.psf):
        again = st.deblur(y, psf, params=first)
        assert rms(again.estimate - first.estimate) < 0.05 * first.rmse
    np.save("y.npy", y)
    code, record = run("deblur y.npy -o a.npy --json")[:2]
    assert (code, json.loads(record)["blend"].keys()) == (0, first.blend.keys())
    np.testing.assert_allclose(np.load("a.npy"), first.estimate, atol=1e-3)


def test_tiles_find_no_blur_too(rng, photo):
    result = st.deblur(rng.normal(photo, 5), "auto", tile=64)
    assert "no blur was found" in result.summary()
    assert rms(result.estimate - photo) < 4


def test_a_spectrum_of_a_few_hundred_points_shows_its_width(rng):
    lines = np.zeros(400)
    lines[rng.choice(np.arange(15, 385), 12, replace=False)] = rng.uniform(50, 300, 12)
    y = rng.normal(ndimage.gaussian_filter1d(lines, 3), 0.2)
    psf = st.deblur(y, "gaussian").psf
    width = np.sqrt(psf @ (np.arange(len(psf)) - len(psf) // 2) ** 2)
    assert width == pytest.approx(3, rel=0.15)


def test_an_image_that_cannot_show_its_blur_says_so(rng):
    with pytest.raises(st.InputError, match="too small or too plain"):
        st.deblur(rng.normal(size=(12, 12)), "auto")
    with pytest.warns(st.SuretuneWarning, match="too plain"):
        st.deblur(rng.normal(100, 3, (96, 96)), "auto")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(some.floats(8, 25), some.floats(5, 175))
def test_a_streak_is_read_from_its_moments(length, angle):
    found = as_streak(st.psf.Motion(length, angle).array())
    assert found[::2] == pytest.approx((length, angle), rel=0.1, abs=2)


@settings(max_examples=2, deadline=None, derandomize=True)
@given(some.floats(1e-3, 1e3), some.floats(-100, 100))
def test_a_kernel_does_not_depend_on_the_units(gain, offset):
    y = photographed(SCENE, hook(), np.random.default_rng(0))[:96, :96]
    usable = np.ones(y.shape, bool)
    plain = estimate_kernel(y, usable, 1.5, 19)
    scaled = estimate_kernel(gain * (y + offset), usable, gain * 1.5, 19)
    np.testing.assert_allclose(scaled, plain, atol=0.02 * plain.max())
