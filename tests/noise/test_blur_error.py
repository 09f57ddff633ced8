"""Noise, and error in the PSF, as the frequencies that a blur erased show them."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import suretune as st
from suretune.noise import spectra
from suretune.noise.blur_error import BlurError
from suretune.noise.periodogram import Periodogram, radii_of

SCENE = data.camera()[60:252, 150:342].astype(float)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_split_recovers_the_scene_and_the_noise_that_were_simulated(rng):
    shape = (256, 256)
    amplitudes = 30 / np.maximum(radii_of(shape), 0.02) ** 1.1
    scene = np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) * amplitudes)
    psf = st.psf.Disc(3).array()
    seen = Periodogram(rng.normal(ndimage.convolve(scene, psf, mode="wrap"), 2))
    split = seen.split(seen.gains(psf)[seen.used], spectra.sharp(seen), spectra.white(seen.radii))
    assert np.exp(split.scene[0] / 2) == pytest.approx(30, rel=0.1)
    assert split.scene[1] == pytest.approx(2.2, abs=0.15)
    assert np.exp(split.noise[0] / 2) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("model", [st.psf.Gaussian(0.9), st.psf.Disc(3), st.psf.Motion(9, 30)])
def test_an_exact_psf_in_white_noise_is_left_alone(rng, model):
    y = rng.normal(signal.fftconvolve(SCENE, model.array(), "valid"), 2)[:128, :128]
    result = st.deblur(y, model)
    assert result.noise.name == "gaussian"
    np.testing.assert_array_equal(result.psf, model.array())


def test_noise_that_a_camera_smoothed_is_not_taken_for_signal(rng):
    """Its finest detail shows only a fraction of it."""
    psf = st.psf.Disc(6).array()
    noise = ndimage.convolve(rng.normal(0, 8, SCENE.shape), [[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 5
    y = ndimage.convolve(SCENE, psf) + noise
    result = st.deblur(y, psf)
    assert rms(result.estimate - SCENE) < 0.8 * rms(y - SCENE)


@pytest.mark.filterwarnings("ignore:the fit leaves")
def test_a_measured_psf_is_believed_among_galaxies_in_coadded_noise(rng):
    rows, columns = np.indices((56, 56))
    scene = sum(
        flux * np.exp(-np.hypot(rows - row, 0.7 * (columns - column)) / size)
        for flux, row, column, size in [(30, 26, 22, 2.0), (60, 30, 34, 0.6), (15, 14, 40, 1.2)]
    )
    psf = st.psf.Moffat(4, beta=3).array()
    noise = ndimage.gaussian_filter(rng.normal(0, 0.2, scene.shape), 0.45)
    result = st.deblur(ndimage.convolve(scene, psf, mode="constant") + noise, psf)
    np.testing.assert_array_equal(result.psf, psf)


def test_only_a_clipped_light_in_the_dark_is_left_out():
    y = np.full((1, 120, 120), 20.0)
    y[0, 20, 10:25] = 240
    y[0, 20, 15:20] = 255
    y[0, 70:, :] = 255
    y[0, 40, 80] = 240
    lost = BlurError(1.0, top=255).outliers(y)[0]
    assert lost[20, 10:25].all()
    assert not lost[35:60].any()
    assert not lost[80:].any()


def test_a_result_that_would_be_worse_than_its_input_is_not_returned(rng):
    """y is sharp, so undoing this blur can only make rings."""
    y = rng.normal(SCENE[:96, :96], 10)
    with pytest.warns(st.SuretuneWarning, match="only denoised"):
        result = st.deblur(y, st.psf.Gaussian(2), sigma=10, fit_psf=False)
    assert rms(result.estimate - SCENE[:96, :96]) < 10
