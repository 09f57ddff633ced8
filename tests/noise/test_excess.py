"""The check of a denoised image's residual."""

import numpy as np
import pytest
from scipy import ndimage

from suretune.noise.excess import excess

RAMP = np.add.outer(np.arange(256.0), np.arange(256.0))


def test_the_models_own_noise_shows_no_excess(rng):
    assert 0.9 < excess(rng.normal(size=RAMP.shape), RAMP, None) < 1.02


@pytest.mark.parametrize("where", [np.s_[:64, 64:128], RAMP > 400])
def test_stronger_noise_is_seen_by_place_and_by_brightness(rng, where):
    residual = rng.normal(size=RAMP.shape)
    residual[where] *= 1.4
    assert excess(residual, RAMP, None) > 1.4


def test_correlation_is_seen_unless_the_model_has_it(rng):
    kernel = np.outer([1, 3, 1], [1, 3, 1]) / 11
    residual = ndimage.convolve(rng.normal(size=RAMP.shape), kernel, mode="wrap")
    power = np.abs(np.fft.rfft2(kernel, RAMP.shape)) ** 2
    assert excess(residual, RAMP, None) > 2
    assert excess(residual, RAMP, power) < 1.05


def test_a_flat_fit_that_follows_the_noise_a_little_shows_no_excess(rng):
    residual = rng.normal(size=RAMP.shape)
    assert excess(residual, 1e-3 * residual, None) < 1.02
