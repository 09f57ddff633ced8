"""Inpainting and completion."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import psnr
from skimage.restoration import inpaint_biharmonic

import suretune as st
from suretune.penalties import TV


@pytest.fixture
def truth(photo):
    return photo[:64, 40:104]


@pytest.mark.parametrize("sigma", [10, None])
def test_inpainting_beats_interpolation_and_knows_its_observed_error(rng, truth, sigma):
    y, missing = truth + rng.normal(0, 10, truth.shape), rng.random(truth.shape) < 0.4
    result = st.inpaint(y, missing, sigma=sigma)
    assert psnr(result.estimate, truth) > psnr(inpaint_biharmonic(y, missing), truth) + 0.5
    assert (result.observations, result.criterion) == (np.sum(~missing), "observed")
    assert "observed entries" in result.summary()
    if sigma:
        error = np.sum((result.estimate - truth)[~missing] ** 2)
        assert abs(result.risk - error) < 3 * result.risk_error


def test_every_way_to_mark_gaps_agrees_and_what_lies_in_them_is_ignored(rng, truth):
    y, missing = truth[:32, :32] + rng.normal(0, 10, (32, 32)), rng.random((32, 32)) < 0.3
    with_nan = np.where(missing, np.nan, y)
    expected = st.inpaint(with_nan, sigma=10).estimate
    np.testing.assert_array_equal(np.isnan(with_nan), missing)
    for result in (
        st.inpaint(np.where(missing, np.inf, y), missing.astype(int), sigma=10),
        st.inpaint(np.ma.masked_array(y, missing), sigma=10),
        st.inpaint(y, missing, sigma=np.where(missing, np.nan, 10)),
    ):
        np.testing.assert_array_equal(result.estimate, expected)


@pytest.mark.parametrize("axis", [0, -1])
def test_channels_may_share_their_gaps_or_not(rng, truth, axis):
    colours = np.stack([truth[:32, :40], 300 - truth[:32, :40], truth[:32, :40] / 2], axis)
    y = (colours + rng.normal(0, 5, colours.shape)).astype(np.float32)
    for missing in (rng.random((32, 40)) < 0.3, rng.random(y.shape) < 0.3):
        result = st.inpaint(y, missing, sigma=5, channel_axis=axis, penalty=TV())
        assert result.estimate.dtype == np.float32
        assert np.median(np.abs(result.estimate - colours)) < 3


def test_a_image_without_noise_is_only_filled():
    ramp = np.add.outer(np.arange(40.0), 2 * np.arange(30))
    y = ramp.copy()
    y[10:16, 8:20] = np.nan
    result = st.inpaint(y)
    np.testing.assert_allclose(result.estimate, ramp, atol=0.3)
    assert (result.sigma, result.risk) == (0, None)


def test_without_neighbours_gcv_takes_over(rng, truth):
    y = truth + rng.normal(0, 15, truth.shape)
    result = st.inpaint(y, np.indices(y.shape).sum(0) % 2)
    assert result.criterion == "gcv"
    assert result.sigma == pytest.approx(15, rel=0.2)


def low_rank(rng, shape, sigma, seen):
    truth = rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1]))
    y = truth + rng.normal(0, sigma, shape)
    return truth, np.where(rng.random(shape) < seen, y, np.nan)


def soft_impute(y, lam):
    x = np.zeros(y.shape)
    for _ in range(150):
        u, s, vt = np.linalg.svd(np.where(np.isnan(y), x, y), full_matrices=False)
        x = u * np.maximum(s - lam, 0) @ vt
    return x


@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
@pytest.mark.parametrize("sigma", [0.5, None])
def test_completion_is_near_the_best_parameter(rng, shape, sigma):
    truth, y = low_rank(rng, shape, 0.5, 0.5)
    result = st.complete(y, sigma=sigma)
    best = min(np.std(soft_impute(y, lam) - truth) for lam in np.geomspace(1.5, 8, 6))
    assert np.std(result.estimate - truth) < 1.05 * best
    assert result.sigma == pytest.approx(0.5, rel=0.15)


def test_completion_returns_the_minimiser(rng):
    _, y = low_rank(rng, (14, 10), 0.5, 0.7)
    result, x, seen = st.complete(y, sigma=0.5), cp.Variable(y.shape), ~np.isnan(y)
    objective = cp.sum_squares(x[seen] - y[seen]) / 2 + result.lam[0] * cp.normNuc(x)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    np.testing.assert_allclose(result.estimate, x.value, atol=0.05)


def test_completion_without_noise_is_nearly_exact(rng):
    truth, y = low_rank(rng, (60, 40), 0, 0.6)
    assert np.std(st.complete(y).estimate - truth) < 0.01 * np.std(truth)


def test_completion_takes_no_svd_in_its_loop(rng, monkeypatch):
    calls, svd = [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda *a, **k: calls.append(1) or svd(*a, **k))
    assert (
        st.complete(low_rank(rng, (60, 40), 0.5, 0.5)[1], sigma=0.5).iterations > 10 >= len(calls)
    )


def test_warnings(rng, truth):
    _, y = low_rank(rng, (30, 20), 0.5, 0.7)
    y[3] = np.nan
    with pytest.warns(st.SuretuneWarning, match="1 row"):
        assert not st.complete(y, sigma=0.5).estimate[3].any()
    with pytest.warns(st.SuretuneWarning, match="nothing in y is missing"):
        st.inpaint(truth + rng.normal(0, 10, truth.shape))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: st.inpaint(np.full((3, 3), np.nan)), "all of y is missing"),
        (lambda: st.inpaint([[1, np.nan], [2, np.nan]], channel_axis=1), "a channel of y"),
        (lambda: st.inpaint(np.ones((3, 3)), np.ones((2, 3), bool)), "mask has shape"),
        (lambda: st.inpaint(np.ones(3), [0, 0.5, 1]), "True and False"),
        (lambda: st.inpaint([1, np.inf, np.nan]), "infinite"),
        (lambda: st.complete([1, np.nan]), "must be a matrix"),
        (lambda: st.complete([[1, np.nan]], sigma=-1), "sigma"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(st.InputError, match=words):
        call()
