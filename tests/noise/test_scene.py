"""Noise that is read beneath a lattice, or from the differences between frames."""

import numpy as np
import pytest
from noises import correlated, photons, white
from scipy import ndimage
from skimage import data

import suretune as st
from suretune.util.arrays import rms

GRASS = data.grass()[:96, :96].astype(float)
KERNEL = ndimage.gaussian_filter(np.pad([[1.0]], 4), 0.7)


def test_a_fine_lattice_is_kept(rng):
    rows, columns = np.indices((160, 160))
    truth = 100 + 12 * np.cos(1.1 * rows + 0.3 * columns) + 12 * np.cos(0.3 * rows - 1.1 * columns)
    result = st.denoise(white(truth, rng, 25))
    assert np.mean(result.sigma) == pytest.approx(25, rel=0.04)
    assert rms(result.estimate - truth) < 6


def test_a_still_movie_shows_its_correlated_noise_beneath_the_texture(rng):
    y = np.array([correlated(GRASS, rng, 0.7, 10) for _ in range(4)])
    found = st.denoise(y, axes="TYX")
    told = st.denoise(y, axes="TYX", noise=st.noise.Gaussian(10, kernel=KERNEL))
    error = rms(found.estimate - GRASS)
    assert error < 1.1 * rms(told.estimate - GRASS)
    assert found.rmse == pytest.approx(error, rel=0.3)


def test_a_still_movie_shows_its_photon_noise_beneath_the_texture(rng):
    result = st.denoise(np.array([photons(GRASS, rng) for _ in range(4)]), axes="TYX")
    assert result.rmse == pytest.approx(rms(result.estimate - GRASS), rel=0.2)


def test_stripes_that_all_frames_share_are_still_removed(rng):
    scene = ndimage.gaussian_filter(GRASS, 3)
    y = white(np.array([scene] * 4), rng, 3) + rng.normal(0, 10, 96)
    assert "stripes" in st.estimate_noise(y, channel_axis=0).describe()
    assert rms(st.denoise(y, axes="TYX").estimate - scene) < 5
