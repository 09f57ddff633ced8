"""Fitting again after the check of the residual."""

import numpy as np
import pytest
from noises import correlated
from skimage import data

import suretune as st
from suretune.util.arrays import rms


@pytest.mark.parametrize("seed", [4, 5])
def test_a_refit_does_not_buy_a_smaller_excess_with_texture(seed):
    truth = data.coins().astype(float)
    y = correlated(truth, np.random.default_rng(seed))
    named = st.denoise(y, noise="correlated")
    assert rms(st.denoise(y).estimate - truth) < 1.05 * rms(named.estimate - truth)
