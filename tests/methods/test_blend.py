"""The default estimate: its filters against plain loops, its shares, and what it gains."""

import itertools
from functools import reduce

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from oracles import psnr
from scipy import fft, ndimage
from skimage import data

import suretune as st
from suretune.denoisers.correlation import dct_powers
from suretune.denoisers.dct import TAPER, SlidingDCT
from suretune.denoisers.patches import nonlocal_means
from suretune.penalties import TV, Hessian


def window_by_window(y, side, step, level, pilot):
    window = np.minimum(side, y.shape)
    steps = np.clip(window // 2, 1, step)
    margins = np.c_[window - steps, window]
    padded, guide = (np.pad(a, margins, "symmetric") for a in (y, y if pilot is None else pilot))
    total, mass = np.zeros((2, *padded.shape))
    taper = reduce(np.multiply.outer, [np.kaiser(n, TAPER) for n in window])
    for corner in itertools.product(*map(range, 0 * steps, padded.shape - window + 1, steps)):
        part = tuple(map(slice, corner, corner + window))
        ratio = (fft.dctn(guide[part], norm="ortho") ** 2 / level) ** (4 if pilot is None else 1)
        gain = ratio / (1 + ratio)
        gain.flat[0] = 1
        weight = taper / np.sum(gain**2)
        total[part] += weight * fft.idctn(gain * fft.dctn(padded[part]))
        mass[part] += weight
    inner = tuple(map(slice, margins[:, 0], margins[:, 0] + y.shape))
    return total[inner] / mass[inner]


@settings(max_examples=25)
@given(
    some.sampled_from([(70,), (1, 9), (3, 40), (23, 17), (5, 7, 9)]),
    some.sampled_from([(4, 1), (6, 3), (8, 2), (16, 4)]),
    some.booleans(),
)
def test_sliding_cosines_match_a_plain_loop(shape, window, guided):
    y, pilot = np.random.default_rng(0).normal(size=(2, *shape))
    pilot = pilot if guided else None
    expected = window_by_window(y, *window, 1.5, pilot)
    np.testing.assert_allclose(SlidingDCT(shape, *window)(y, 1.5, pilot), expected, atol=1e-4)


def test_nonlocal_means_match_a_plain_loop(rng):
    y, pilot = rng.normal(size=(2, 2, 30, 41))
    wide, guide = (np.pad(a, [(0, 0), (12, 12), (12, 12)], "symmetric") for a in (y, pilot))
    total, mass = wide.copy(), 1
    for shift in itertools.product(range(-7, 8), repeat=2):
        if 0 < np.dot(shift, shift) <= 56:
            distance = ndimage.uniform_filter(((np.roll(guide, shift, (1, 2)) - guide) ** 2).sum(0))
            weight = ndimage.uniform_filter((1 + (distance / 2.0) ** 2) ** -2)
            total, mass = total + weight * np.roll(wide, shift, (1, 2)), mass + weight
    expected = (total / mass)[:, 12:-12, 12:-12]
    np.testing.assert_allclose(nonlocal_means(y, pilot, 2.0), expected, atol=1e-4)


def test_the_powers_of_correlated_noise_match_simulation(rng):
    kernel = rng.normal(size=(2, 3))
    covariance = fft.irfftn(np.abs(fft.rfftn(kernel, (16, 16))) ** 2, (16, 16))
    noise = ndimage.convolve(rng.normal(size=(20_000, 8, 10)), kernel[None])[:, 2:6, 2:8]
    simulated = fft.dctn(noise, axes=(1, 2), norm="ortho").var(0)
    np.testing.assert_allclose(dct_powers(covariance, (4, 6)), simulated, rtol=0.05)


def test_no_other_coefficients_have_less_risk(rng, photo):
    y = photo + rng.normal(0, 20, photo.shape)
    tuned = st.denoise(y, sigma=20)
    shares = np.array(list(tuned.blend.values()))
    assert (shares.sum(), shares.min() >= 0) == (pytest.approx(1), True)

    def risk(values):
        blend = dict(zip(tuned.blend, values, strict=True))
        return st.denoise(y, sigma=20, params={"params": tuned.params, "blend": blend}).risk

    least = risk(shares)
    assert all(risk(0.7 * shares + 0.3 * corner) > 0.999 * least for corner in np.eye(len(shares)))


def test_the_default_beats_its_own_penalty(rng):
    truth = data.coins()[:192, :192].astype(float)
    y, psf = truth + rng.normal(0, 20, truth.shape), np.ones((5, 5)) / 25
    blurred = ndimage.convolve(truth, psf) + rng.normal(0, 2, truth.shape)
    gaps = np.where(rng.random(y.shape) < 0.4, np.nan, truth + rng.normal(0, 8, truth.shape))
    for task, penalty, gain in [
        (lambda **options: st.denoise(y, **options), TV(), 0.6),
        (lambda **options: st.deblur(blurred, psf, **options), TV(), 0.15),
        (lambda **options: st.inpaint(gaps, **options), Hessian(), 0.3),
    ]:
        alone = task(penalty=penalty)
        assert alone.blend is None
        assert psnr(task().estimate, truth) > psnr(alone.estimate, truth) + gain


def test_spacing_gives_the_minimiser_with_scaled_differences(rng):
    y, x = rng.normal(size=(7, 8)), cp.Variable((7, 8))
    down = cp.vstack([cp.diff(x, axis=0), np.zeros((1, 8))]) / 4
    across = cp.hstack([cp.diff(x, axis=1), np.zeros((7, 1))])
    norms = cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(across, "C")]), 2, axis=0)
    cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + 0.4 * cp.sum(norms))).solve(cp.CLARABEL)
    np.testing.assert_allclose(st.solve(y, TV(spacing=(8, 2)), 0.4).estimate, x.value, atol=2e-3)


@pytest.mark.parametrize("kind", [TV, Hessian])
def test_thick_slices_gain_from_their_spacing(rng, kind):
    truth = 100 * (ndimage.gaussian_filter(rng.normal(size=(60, 40, 40)), 3) > 0)[::6]
    y = truth + rng.normal(0, 30, truth.shape)
    errors = [
        np.std(st.denoise(y, sigma=30, penalty=kind(spacing=spacing)).estimate - truth)
        for spacing in ((6, 1, 1), None)
    ]
    assert errors[0] < 0.97 * errors[1]
