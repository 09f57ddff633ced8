"""Implicit gradients against forward ones, and the tuning of many weights."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from oracles import psnr
from skimage import data

import suretune as st
from suretune.penalties import L1, TV, GroupL1, Hessian, NonNegative, Ridge
from suretune.penalties.parameter_map import collected, interpolated
from suretune.risk.sure import ByDifferences
from suretune.solvers import ADMM, ChambollePock, DualProjectedGradient, ForwardBackward

RANDOM = np.random.default_rng(5)
DESIGN = RANDOM.normal(size=(30, 12))
BLUR = st.operators.Convolution(np.ones((3, 2)) / 6, (9, 8), boundary="unknown")
LONG = {"iterations": 1500}

CASES = {
    "map": (TV(grid=(3, 2)), (9, 8), {"solver": ChambollePock(**LONG)}),
    "colour": (TV(grid=(2, 2)), (7, 6, 3), {"solver": ChambollePock(**LONG), "channel_axis": -1}),
    "line": (TV(False, grid=(4, 1)), (30, 1), {"solver": ChambollePock(**LONG)}),
    "dual": (TV(grid=(3, 2)), (9, 8), {"solver": DualProjectedGradient(**LONG)}),
    "blur": (
        TV(grid=(2, 2)),
        (9, 8),
        {"solver": ADMM(iterations=4000), "operator": BLUR, "risk": "auto"},
    ),
    "sum": (
        Ridge() + TV(grid=(2, 2)) + NonNegative() + Hessian(),
        (6, 5),
        {"solver": ADMM(**LONG)},
    ),
    "lasso": (L1(per_feature=True), (30,), {"operator": DESIGN}),
    "gcv": (L1(per_feature=True), (90,), {"operator": np.tile(DESIGN, (3, 1)), "method": "gcv"}),
    "analysis": (L1(DESIGN[:5], per_feature=True), (12,), {"solver": ADMM(**LONG)}),
    "groups": (
        GroupL1(3, per_group=True),
        (30,),
        {"operator": DESIGN, "solver": ForwardBackward(**LONG)},
    ),
}
COUNTS = {"map": 6, "dual": 6, "sum": 6, "lasso": 12, "gcv": 12, "analysis": 5}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long
def test_the_implicit_gradient_is_the_forward_one(rng, monkeypatch, name):
    penalty, shape, options = CASES[name]
    y, lam = rng.normal(1, 2, shape), rng.uniform(0.2, 0.6, COUNTS.get(name, 4))
    implicit = st.assess(y, penalty, lam, sigma=1, probes=7 if name == "gcv" else 1, **options)
    monkeypatch.setattr("suretune.risk.stein.Implicit", ByDifferences)
    forward = st.assess(y, penalty, lam, sigma=1, probes=7 if name == "gcv" else 1, **options)
    assert implicit.risk == pytest.approx(forward.risk)
    np.testing.assert_allclose(
        implicit.gradient, forward.gradient, atol=5e-3 * np.abs(forward.gradient).max()
    )


def test_it_matches_finite_differences(rng):
    y, lam = DESIGN @ rng.normal(size=12) + rng.normal(size=30), rng.uniform(2, 9, 12)

    def at(weights):
        return st.assess(y, L1(per_feature=True), weights, operator=DESIGN, sigma=1)

    slopes = [(at(lam + step).risk - at(lam - step).risk) / 2e-6 for step in 1e-6 * np.eye(12)]
    np.testing.assert_allclose(at(lam).gradient, slopes, atol=1e-4)


def test_its_memory_does_not_grow_with_the_iterations(rng):
    def peak(iterations):
        tracemalloc.start()
        st.assess(y, TV(grid=(16, 16)), 1, sigma=1, solver=ChambollePock(iterations=iterations))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    y = rng.normal(size=(128, 128))
    peak(1)  # compiles
    assert peak(400) < 1.2 * peak(20)


@given(some.lists(some.tuples(some.integers(1, 4), some.integers(4, 9)), min_size=1, max_size=3))
def test_the_map_keeps_constants_and_has_its_adjoint(axes):
    (grid, shape), random = zip(*axes, strict=True), np.random.default_rng(0)
    nodes, values = random.normal(size=grid), random.normal(size=shape)
    np.testing.assert_allclose(interpolated(np.ones(grid), shape), 1)
    assert np.vdot(interpolated(nodes, shape), values) == pytest.approx(
        np.vdot(nodes, collected(values, grid))
    )


def test_minimisers(rng):
    y, lam, x = rng.normal(0, 3, 30), rng.uniform(0, 9, 12), cp.Variable(12)
    fit, norms = cp.sum_squares(DESIGN @ x - y) / 2, cp.norm(cp.reshape(x, (4, 3), "C"), axis=1)
    for penalty, weights, cost in [
        (L1(per_feature=True), lam, lam @ cp.abs(x)),
        (GroupL1(3, per_group=True), lam[:4], lam[:4] @ norms),
    ]:
        cp.Problem(cp.Minimize(fit + cost)).solve(cp.CLARABEL)
        found = st.solve(y, penalty, weights, operator=DESIGN)
        np.testing.assert_allclose(found.estimate, x.value, atol=5e-4)

    x, weights = cp.Variable(30), np.interp(np.arange(29), [7, 22], [0.2, 3])
    cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + weights @ cp.abs(cp.diff(x)))).solve()
    np.testing.assert_allclose(st.solve(y, TV(grid=(2,)), [0.2, 3]).estimate, x.value, atol=2e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_a_map_gains_where_it_can_and_stays_honest(seed):
    truth = np.hstack([data.gravel()[:256, :128], data.cell()[:256, :128]]).astype(float)
    y = truth + np.random.default_rng(seed).normal(0, 15, truth.shape)
    one, many = (st.denoise(y, sigma=15, penalty=p) for p in (TV(), TV(grid=(8, 8))))
    halves = (np.repeat([left, right], 4) for left in (6, 8, 10) for right in (12, 16, 20))
    solver, alone = ChambollePock(iterations=200), psnr(one.estimate, truth)
    best = max(psnr(st.solve(y, TV(grid=(1, 8)), h, solver=solver).estimate, truth) for h in halves)
    assert psnr(many.estimate, truth) - alone > 0.75 * (best - alone) > 0.15
    assert abs(many.risk - np.sum((many.estimate - truth) ** 2)) < 3 * many.risk_error
    weights = many.lam.reshape(8, 8)
    assert weights[:, :3].max() < weights[:, 5:].min()
    assert "64 parameters" in many.summary()
    again = st.denoise(y, sigma=15, penalty=TV(grid=(8, 8)), params=many)
    assert np.std(again.estimate - many.estimate) < 0.1 * many.rmse


@pytest.mark.parametrize("seed", range(3))
def test_a_map_with_nothing_to_gain_does_not_fit_the_noise(seed):
    truth = data.gravel()[:96, :96].astype(float)
    y = truth + np.random.default_rng(seed).normal(0, 30, truth.shape)
    one, many = (st.denoise(y, sigma=30, penalty=p) for p in (TV(), TV(grid=(16, 16))))
    assert psnr(many.estimate, truth) > psnr(one.estimate, truth) - 0.02
    assert many.risk > one.risk - 0.5 * one.risk_error


@pytest.mark.parametrize("sigma", [1, None])
def test_a_parameter_for_each_feature_unbiases_the_strong_ones(rng, sigma):
    design, truth = rng.normal(size=(900, 500)), np.r_[rng.normal(0, 2, 90), np.zeros(410)]
    y = rng.normal(design @ truth)
    one, many = (
        st.tune(y, L1(per_feature=flag), operator=design, sigma=sigma, probes=3) for flag in (0, 1)
    )
    assert np.std(many.estimate - truth) < 0.95 * np.std(one.estimate - truth)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: st.solve(y, TV(grid=(2,)), 1), "grid is"),
        (lambda y: st.solve(y, TV(grid=(2, 99)), 1), "grid is"),
        (lambda y: st.solve(y, TV(grid=(0, 2)), 1), "grid must be"),
        (lambda y: st.solve(y, TV(grid=(2, 2)), [1, 2]), "4 in all"),
        (lambda y: st.solve(y, TV(grid=(2, 2)), 1, noise="poisson"), "one parameter"),
        (lambda y: st.tune(y, TV(grid=(2, 2)), sigma=1, method="mc"), "gradient"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(st.InputError, match=words):
        call(np.arange(36).reshape(6, 6))
