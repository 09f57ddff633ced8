"""Each shortcut against the general code or an independent solver, and the threads."""

import os
import subprocess
import sys
import threading
import time

import cvxpy as cp
import numpy as np
import pytest
import threadpoolctl
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import fft
from sklearn.linear_model import lasso_path

import suretune as st
from suretune.kernels.spectra import Plan
from suretune.penalties import L1, TV
from suretune.risk.formula import Formula
from suretune.util import threads

LENGTHS = some.sampled_from([32, 36, 45, 50, 64, 75, 81, 125, 128, 150])


@settings(max_examples=20)
@given(LENGTHS, LENGTHS, some.integers(1, 3))
def test_the_batched_transform_filters_as_scipy_does(height, width, count):
    random, plan = np.random.default_rng(0), Plan((height, width))
    x = random.normal(size=(count, height - 1, width - 2)).astype(np.float32)
    gains = fft.rfft2(random.normal(size=plan.grid) / np.sqrt(plan.size))
    expected = fft.irfft2(fft.rfft2(x, plan.grid) * gains, plan.grid)
    np.testing.assert_allclose(plan.filtered(x, plan.gains(gains / plan.size)), expected, atol=2e-5)


@pytest.mark.parametrize("shape", [(40,), (3, 333, 301)])
def test_sums_by_stretches_are_the_general_formula(rng, monkeypatch, shape):
    y, axis = rng.normal(size=shape), 0 if len(shape) > 1 else None
    options = {"sigma": 1, "channel_axis": axis, "solver": st.solvers.ChambollePock(iterations=10)}
    fast = st.assess(y, TV(), 0.5, **options)
    monkeypatch.setattr("suretune.risk.stein.Denoising", Formula)
    plain = st.assess(y, TV(), 0.5, **options)
    for name in ("risk", "risk_error", "dof", "gradient"):
        assert getattr(fast, name) == pytest.approx(getattr(plain, name), rel=1e-8)


@settings(max_examples=25)
@given(some.integers(0, 999), some.sampled_from([(8, 30), (30, 8), (20, 20)]), some.booleans())
def test_the_working_set_reaches_the_least_objective(seed, shape, degenerate):
    random = np.random.default_rng(seed)
    design = random.normal(size=shape).cumsum(1) * 10 ** random.uniform(-2, 2, shape[1])
    if degenerate:
        design[:, 1], design[:, 2], design[:, 3] = design[:, 0], 0, design[:, 4] - design[:, 5]
    y, x = random.normal(size=shape[0]), cp.Variable(shape[1])
    lam = 10 ** random.uniform(-4, 0.1) * np.abs(y @ design).max()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(design @ x - y) / 2 + lam * cp.norm1(x)))
    least = problem.solve(cp.CLARABEL)
    x.value = st.solve(y, L1(per_feature=True), lam, operator=design).estimate
    assert problem.objective.value <= least * (1 + 1e-6)


@pytest.mark.parametrize("sigma", [1, None])
def test_a_wide_lasso_is_near_the_best_of_its_path(rng, sigma):
    design, truth = rng.normal(size=(320, 1500)), np.r_[rng.normal(0, 2, 12), np.zeros(1488)]
    y = rng.normal(design @ truth)
    result = st.tune(y, L1(), operator=design, sigma=sigma)
    path = lasso_path(design, y, alphas=np.geomspace(0.5, 0.04, 25), tol=1e-8)[1].T
    assert np.sum((result.estimate - truth) ** 2) < 1.15 * np.sum((path - truth) ** 2, 1).min()
    pull = np.abs((y - design @ result.estimate) @ design)
    assert pull.max() == pytest.approx(result.lam[0], rel=1e-6)
    assert result.gradient.shape == (1,)


@pytest.mark.parametrize("lam", [0, 1e-6, 1e-2])
def test_a_wide_lasso_with_a_tiny_parameter_is_basis_pursuit(rng, lam):
    design, y, x = rng.normal(size=(60, 180)), rng.normal(size=60), cp.Variable(180)
    found = st.solve(y, L1(per_feature=True), lam, operator=design)
    least = cp.Problem(cp.Minimize(cp.norm1(x)), [design @ x == y]).solve(cp.CLARABEL)
    np.testing.assert_allclose(design @ found.estimate, y, atol=1e-9 + lam)
    assert lam == 0 or np.abs(found.estimate).sum() == pytest.approx(least, rel=0.01)
    assert found.iterations <= 30


def test_a_lasso_without_noise_finds_the_truth(rng):
    design, truth = rng.normal(size=(100, 300)), np.r_[np.ones(5), np.zeros(295)]
    np.testing.assert_allclose(
        st.tune(design @ truth, L1(), operator=design).estimate, truth, atol=1e-5
    )


def test_a_lasso_on_nothing_is_zero(rng):
    with pytest.warns(st.SuretuneWarning, match="less noise"):
        result = st.tune(np.zeros(40), L1(), operator=rng.normal(size=(40, 90)), sigma=1)
    assert not result.estimate.any()


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_nested_work_keeps_to_the_cap(monkeypatch, workers):
    monkeypatch.setattr(threads, "_available", lambda: 8)
    monkeypatch.setattr(threads, "_pool", lambda: pool)
    pool, busy, counts = threads.ThreadPoolExecutor(8), set(), []

    def leaf(item):
        busy.add(threading.get_ident())
        time.sleep(0.002)
        counts.append(len(busy))
        busy.discard(threading.get_ident())
        return item

    @threads.capped
    def verb(*, workers):
        blas = [each for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"]
        assert {each["num_threads"] for each in blas} == {1}
        return threads.parallel_map(lambda _: threads.parallel_map(leaf, range(5)), range(4))

    assert verb(workers=workers) == [list(range(5))] * 4
    assert max(counts) <= workers
    assert threads.cores() == 8


def test_an_error_in_any_thread_reaches_the_caller():
    for bad in range(4):
        with pytest.raises(ZeroDivisionError):
            threads.parallel_map(lambda item, bad=bad: 1 / (item - bad), range(4))


def test_one_worker_starts_no_thread_and_gives_the_same(rng, monkeypatch, photo):
    y = np.tile(photo, (2, 2)) + rng.normal(0, 20, (256, 256))
    psf = np.ones((3, 3)) / 9
    calls = [st.denoise, lambda y, **options: st.deblur(y, psf, fit_psf=False, **options)]
    expected = [call(y).estimate for call in calls]
    monkeypatch.setattr(threads, "_pool", None)
    for call, estimate in zip(calls, expected, strict=True):
        np.testing.assert_allclose(call(y, workers=1).estimate, estimate, atol=1e-3)
    with pytest.raises(st.InputError, match="workers"):
        st.denoise(y, workers=0)


def test_with_no_folder_for_the_cache_kernels_compile_and_say_so():
    code = "import suretune as st; print(st.solve([0, 0, 4, 4], st.penalties.TV(), 1).estimate)"
    # The only place that this locator knows is NUMBA_CACHE_DIR.
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | nowhere, capture_output=True, text=True
    )
    assert done.stdout.strip() == "[0.5 0.5 3.5 3.5]"
    assert done.stderr.count("compiling kernels") == done.stderr.count("NUMBA_CACHE_DIR") == 1


def test_every_public_name_loads_and_is_listed():
    assert all(getattr(st, name) is not None and name in dir(st) for name in st.__all__)
