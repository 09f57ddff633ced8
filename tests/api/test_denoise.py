import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from matplotlib import pyplot
from oracles import psnr
from skimage import data, restoration

import suretune as st
from suretune.penalties import TV
from suretune.risk.sure import _sample


@pytest.fixture
def noisy(rng, photo):
    return photo + rng.normal(0, 20, photo.shape)


@pytest.mark.parametrize("sigma", [5, 20, 50])
def test_matches_the_best_parameter_of_an_independent_solver(rng, sigma):
    truth = data.coins()[:256, :256].astype(np.float32)
    y = truth + sigma * rng.standard_normal(truth.shape, np.float32)
    result = st.denoise(y, sigma=sigma, penalty=TV())
    best = max(
        psnr(restoration.denoise_tv_chambolle(y, weight, eps=0, max_num_iter=200), truth)
        for weight in result.lam[0] * np.geomspace(0.7, 1.4, 9)
    )
    assert psnr(result.estimate, truth) > best - 0.05
    assert abs(result.risk - np.sum((result.estimate - truth) ** 2)) < 3.5 * result.risk_error


@pytest.mark.parametrize("start", [1e-7, 0.5, 300, 1e7])
def test_any_start_leads_to_the_same_quality(noisy, photo, start):
    usual = st.tune(noisy, TV(), sigma=20)
    result = st.tune(noisy, TV(), sigma=20, start=start)
    assert result.history[0].lam == pytest.approx(start)
    assert psnr(result.estimate, photo) > psnr(usual.estimate, photo) - 0.05


@pytest.mark.parametrize("solver", ["admm", st.solvers.ChambollePock(iterations=60, fused=False)])
def test_any_solver_leads_to_the_same_parameter(noisy, solver):
    usual = st.tune(noisy, TV(), sigma=20, probes=2)
    result = st.tune(noisy, TV(), sigma=20, probes=2, solver=solver)
    assert result.lam == pytest.approx(usual.lam, rel=0.1)


def test_two_parameters_do_as_well_as_one(noisy, photo):
    one, two = (st.tune(noisy, p, sigma=20, probes=2) for p in (TV(), TV() + TV(False)))
    assert two.lam.shape == two.gradient.shape == (2,)
    assert psnr(two.estimate, photo) > psnr(one.estimate, photo) - 0.05


def test_the_result_is_the_best_trial_and_near_its_minimiser(noisy):
    calls = []
    result = st.denoise(noisy, penalty=TV(), callback=calls.append)
    assert calls == list(result.history)
    assert result.risk == min(trial.risk for trial in result.history)
    assert result.converged
    assert np.std(result.estimate - st.solve(noisy, TV(), result.lam).estimate) < 0.1 * result.rmse
    with pytest.raises(FrozenInstanceError):
        result.risk = 0


@settings(max_examples=10)
@given(some.integers(-12, 12), some.sampled_from([0, 1e6]))
def test_units_do_not_matter(photo, exponent, offset):
    y, scale = photo[:48, :48] + np.random.default_rng(0).normal(0, 20, (48, 48)), 10.0**exponent
    plain, scaled = st.denoise(y), st.denoise(scale * (y + offset))
    np.testing.assert_allclose(scaled.estimate / scale - offset, plain.estimate, atol=0.05)
    assert scaled.lam / scale == pytest.approx(plain.lam, rel=0.01)
    assert scaled.sigma / scale == pytest.approx(plain.sigma)
    assert scaled.risk / scale**2 == pytest.approx(plain.risk, rel=0.01)


def test_faint_noise_on_a_huge_step_is_not_lost_to_float32(rng):
    truth = np.kron([[0, 1e8], [1e8, 0]], np.ones((48, 48)))
    result = st.denoise(truth + rng.normal(size=truth.shape), sigma=1)
    assert np.std(result.estimate - truth) < 0.2


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "i8", "f2", "f4", ">f4", "f8", "g"])
def test_any_real_dtype_and_the_input_is_untouched(noisy, dtype):
    whole = np.clip(noisy[:40, :40].round(), 0, 255)
    y = whole.astype(dtype)
    y.flags.writeable = False
    estimate = st.denoise(y).estimate
    assert estimate.dtype == (np.float32 if dtype.endswith("f4") else np.float64)
    np.testing.assert_allclose(estimate, st.denoise(whole).estimate, atol=1e-3)


@pytest.mark.parametrize(
    "shape", [(997,), (1, 499), (499, 1), (31, 37), (11, 13, 17), (5, 6, 7, 8)]
)
def test_any_shape_is_improved(rng, shape):
    truth = 5.0 * (np.indices(shape).sum(0) > sum(shape) / 2)
    result = st.denoise(truth + rng.normal(size=shape), sigma=1)
    assert result.estimate.shape == shape
    assert np.std(result.estimate - truth) < 0.7


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@given(some.lists(some.integers(1, 4), min_size=1, max_size=2), some.sampled_from([None, 1.0]))
def test_tiny_arrays_give_finite_answers(shape, sigma):
    result = st.denoise(np.random.default_rng(shape).normal(size=shape), sigma=sigma)
    assert np.isfinite([*result.estimate.ravel(), *result.lam, result.risk]).all()
    assert "nan" not in result.summary()


def test_colour_on_any_axis_beats_channels_apart(rng):
    truth = data.astronaut()[60:156, 170:266].astype(float)
    y = truth + rng.normal(0, 20, truth.shape)
    last = st.denoise(y, sigma=20, channel_axis=-1).estimate
    middle = st.denoise(np.moveaxis(y, -1, 1), sigma=20, channel_axis=1).estimate
    np.testing.assert_allclose(np.moveaxis(middle, 1, -1), last, atol=1e-3)
    apart = np.dstack([st.denoise(y[..., channel], sigma=20).estimate for channel in range(3)])
    assert psnr(last, truth) > psnr(apart, truth)


@pytest.mark.parametrize(
    ("y", "sigma"),
    [
        (np.zeros((8, 9)), None),
        (np.full((8, 9), 0.1), 2.0),
        (np.add.outer(np.linspace(0, 1, 30), np.linspace(3, 4, 20)), None),
        (np.add.outer(np.linspace(0, 1, 30), np.linspace(3, 4, 20)).astype(np.float32), None),
        (data.horse(), None),
    ],
)
def test_a_image_without_noise_comes_back_unchanged(y, sigma):
    with pytest.warns(st.SuretuneWarning, match="no noise"):
        result = st.denoise(y, sigma=sigma)
    np.testing.assert_array_equal(result.estimate, y)
    assert not np.shares_memory(result.estimate, y)
    assert result.risk == 0


def test_pure_noise_is_flattened(rng):
    left = [st.denoise(rng.normal(7, 1, (64, 64)), sigma=1).estimate.std() for _ in range(8)]
    assert np.mean(left) < 0.03


def test_too_large_a_sigma_is_noticed(noisy):
    with pytest.warns(st.SuretuneWarning, match="less noise than sigma"):
        assert "unknown" in st.denoise(noisy, sigma=40).summary()


def test_sigma_is_estimated(noisy):
    assert st.denoise(noisy).sigma == pytest.approx(20, rel=0.08)


def test_calls_repeat_from_threads_and_after_a_fork(noisy):
    expected = st.denoise(noisy).estimate
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(st.denoise, [noisy] * 3))
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            results.append(pool.apply_async(st.denoise, (noisy,)).get(timeout=120))
    for result in results:
        np.testing.assert_array_equal(result.estimate, expected)
    assert st.denoise(noisy, seed=1).risk != results[0].risk


@pytest.mark.parametrize(("shape", "axis"), [((200,), None), ((3, 20, 20), 0), ((9, 9, 9), None)])
def test_plot_shows_the_estimate_and_every_trial(rng, shape, axis):
    result = st.denoise(np.indices(shape).sum(0) + rng.normal(size=shape), channel_axis=axis)
    figure = result.plot()
    figure.canvas.draw()
    *images, right = figure.axes
    assert [axes.get_title().split(",")[0] for axes in images] == ["before", "after", "residual"]
    assert all(axes.images or axes.lines for axes in images)
    assert right.collections  # the error band
    assert [trial.risk for trial in result.history] in [list(x.get_ydata()) for x in right.lines]
    pyplot.close(figure)


def test_a_signal_with_long_flat_stretches_converges(rng):
    truth = np.repeat(3 * rng.normal(size=6), 5000)
    result = st.denoise(truth + rng.normal(size=truth.shape), sigma=1)
    assert result.converged
    assert np.std(result.estimate - truth) < 0.06


@pytest.mark.long
def test_assess_nears_the_minimiser_of_a_partly_blank_volume(rng):
    y = rng.normal(size=(3, 300, 300)) + 4 * (np.arange(300) > 150)
    y[0] = 0
    with pytest.warns(st.SuretuneWarning, match="residuals"):  # the blank plane has no noise
        near = st.assess(y, TV(), 1.5, sigma=1)
    assert np.std(near.estimate - st.solve(y, TV(), 1.5).estimate) < 0.003


@pytest.mark.parametrize("planes", [3, 12])
def test_convergence_is_judged_on_a_sample_of_every_plane(planes):
    volume = np.indices((planes, 300, 300))[:1]
    sample = _sample(volume)
    assert set(np.unique(sample)) == set(range(planes))
    assert sample.size < volume.size / 5


def test_the_number_of_cores_does_not_change_the_answer(rng, monkeypatch):
    y = data.camera()[:400, :400] + rng.normal(0, 20, (400, 400))
    expected = st.denoise(y)
    monkeypatch.setattr("suretune.risk.sure.cores", lambda: 8)
    np.testing.assert_allclose(st.denoise(y).estimate, expected.estimate, atol=1e-3)
