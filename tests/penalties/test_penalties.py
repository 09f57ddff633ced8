"""Each penalty's minimiser against CVXPY, and its derivatives against finite differences."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from oracles import matrix_of, tv_expression

import suretune as st
from suretune.operators import Gradient
from suretune.penalties import L1, TV, Box, GroupL1, NonNegative, Nuclear, Ridge, Wavelet

SHAPE = (4, 6)
LABELS = np.arange(24).reshape(SHAPE) % 5
SLOPES = matrix_of(Gradient(SHAPE).apply, SHAPE)
BANDS = matrix_of(Wavelet("haar", 2).analysis(SHAPE).apply, SHAPE)


def groups(*lists):
    return lambda x: sum(cp.norm(x[np.array(group)]) for group in lists)


def tv(x):
    return tv_expression(x[None], SHAPE, True)


CASES = {
    "blocks": (GroupL1(8), 9, lambda x: 9 * groups(*np.arange(24).reshape(3, 8))(x)),
    "labels": (
        GroupL1(LABELS),
        9,
        lambda x: 9 * groups(*(np.flatnonzero(k == LABELS) for k in range(5)))(x),
    ),
    "partial": (GroupL1([[3, 1], [7, 8, 9]]), 9, lambda x: 9 * groups([3, 1], [7, 8, 9])(x)),
    "overlap": (GroupL1([[0, 1, 2], [2, 3]]), 9, lambda x: 9 * groups([0, 1, 2], [2, 3])(x)),
    "nuclear": (Nuclear(), 15, lambda x: 15 * cp.normNuc(cp.reshape(x, SHAPE, "C"))),
    "ridge": (Ridge(), 6, lambda x: 3 * cp.sum_squares(x)),
    "tikhonov": (Ridge(SLOPES), 6, lambda x: 3 * cp.sum_squares(SLOPES @ x)),
    "elastic net": (L1() + Ridge(), [4, 6], lambda x: 4 * cp.norm1(x) + 3 * cp.sum_squares(x)),
    "wavelet": (Wavelet("haar", 2), 5, lambda x: 5 * cp.norm1(BANDS @ x)),
    "per scale": (
        Wavelet("haar", 2, per_scale=True),
        [2, 9],
        lambda x: 2 * cp.norm1(BANDS[:72] @ x) + 9 * cp.norm1(BANDS[72:] @ x),
    ),
    "non-negative": (NonNegative(), [], lambda x: cp.transforms.indicator([x >= 0])),
    "boxed": (
        Box(-0.3, 0.7) + TV(),
        2,
        lambda x: 2 * tv(x) + cp.transforms.indicator([x >= -0.3, x <= 0.7]),
    ),
}


@pytest.mark.parametrize("solver", [None, "chambolle-pock", "generalized-forward-backward"])
@pytest.mark.parametrize("name", CASES)
def test_minimisers_agree_with_cvxpy(rng, name, solver):
    penalty, lam, expression = CASES[name]
    matrix, y, x = rng.normal(size=(40, 24)), 5 * rng.normal(size=40), cp.Variable(24)
    cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - y) / 2 + expression(x))).solve(cp.CLARABEL)
    result = st.solve(y, penalty, lam, operator=matrix, shape=SHAPE, solver=solver)
    np.testing.assert_allclose(result.estimate.ravel(), x.value, atol=1e-3)


def differences(penalty, u, thresholds, h=1e-6):
    def at(step):
        return penalty.prox(u[:1] + step * u[1], thresholds[:1] + step * thresholds[1])[0]

    return (at(h) - at(-h)) / (2 * h)


DIRECT = [L1(), GroupL1(4), GroupL1([[0, 5], [2]]), Nuclear(), Ridge(), Box(-0.5, 1)]


@pytest.mark.parametrize("penalty", DIRECT, ids=lambda penalty: penalty.name)
@given(some.sampled_from([(3, 4), (4, 3), (1, 8)]), some.floats(0.01, 3), some.integers(0, 999))
def test_prox_derivatives_and_traces(penalty, shape, threshold, seed):
    rng = np.random.default_rng(seed)
    u, thresholds = rng.normal(size=(2, 2, *shape)), np.array([threshold, rng.normal()])
    expected = differences(penalty, u, thresholds)
    np.testing.assert_allclose(penalty.prox(u, thresholds)[1], expected, atol=1e-6)

    fixed = np.array([threshold, 0])
    jacobian = matrix_of(lambda e: differences(penalty, np.array([u[0], e]), fixed), u[0].shape)
    traces = (np.trace(jacobian), np.trace(jacobian @ jacobian))
    np.testing.assert_allclose(penalty.prox_traces(u[0], threshold), traces, atol=1e-5)


@pytest.mark.parametrize("shape", [(4, 4), (7, 4), (4, 7)])
@pytest.mark.parametrize(
    "values", [[3, 3, 3, 3], [3, 3, 0, 0], [5, 0.5, 0.5, 0], [0, 0, 0, 0], [2, 2 + 1e-13, 1.5, 0]]
)
def test_the_spectral_derivative_holds_at_repeated_and_zero_singular_values(rng, shape, values):
    left, right = (np.linalg.qr(rng.normal(size=(n, 4)))[0] for n in shape)
    x, direction = left * values @ right.T, rng.normal(size=shape)

    def by_svd(step):
        u, s, vt = np.linalg.svd(x + step * direction, full_matrices=False)
        return u * np.maximum(s - 1 - 0.3 * step, 0) @ vt

    value, slope = Nuclear().prox(np.array([[x], [direction]]), np.array([1, 0.3]))[:, 0]
    np.testing.assert_allclose(value, by_svd(0), atol=1e-12)
    np.testing.assert_allclose(slope, (by_svd(1e-6) - by_svd(-1e-6)) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_each_degree_of_penalty_scales_its_own_way(rng, scale):
    y = np.repeat([0, 6, 0, 3], 50) + rng.normal(size=200)
    plain, scaled = (
        st.assess(c * y, Box(0, 5 * c) + L1() + Ridge(), [0.5 * c, 0.2], sigma=c)
        for c in (1, scale)
    )
    np.testing.assert_allclose(scaled.estimate / scale, plain.estimate, atol=1e-9)
    np.testing.assert_allclose(scaled.gradient / [scale, scale**2], plain.gradient, rtol=1e-6)
    assert list(plain.params) == ["L1", "Ridge"]


def test_bounds_hold_exactly_and_help(rng):
    truth = np.kron(rng.random((8, 8)) < 0.3, np.ones((4, 4))) * 0.7
    y = truth + rng.normal(0, 0.3, truth.shape)
    free, bounded = (st.denoise(y, sigma=0.3, penalty=p) for p in (TV(), TV() + Box(0, 0.7)))
    assert free.estimate.min() < 0 <= bounded.estimate.min()
    assert bounded.estimate.max() <= 0.7 < free.estimate.max()
    assert np.std(bounded.estimate - truth) < np.std(free.estimate - truth)
    ignored = st.solve(y, NonNegative() + TV(), [7, 0.2])
    np.testing.assert_array_equal(ignored.estimate, st.solve(y, TV() + NonNegative(), 0.2).estimate)


def test_a_constraint_alone_has_nothing_to_tune(rng):
    y = rng.normal(size=500)
    result = st.tune(y, NonNegative(), sigma=1)
    np.testing.assert_allclose(result.estimate, y.clip(0))
    assert result.dof == pytest.approx(np.sum(y > 0), abs=5)
    assert result.lam.size == 0


def test_a_parameter_for_each_scale_beats_one(rng, photo):
    truth = photo[:64, 30:94]
    y = truth + rng.normal(0, 20, truth.shape)
    one, each = (
        st.tune(y, Wavelet(per_scale=flag, two_orientations=True), sigma=20, probes=2)
        for flag in (False, True)
    )
    assert list(each.params) == ["Wavelet1", "Wavelet2", "Wavelet3"]
    assert np.std(each.estimate - truth) < 0.97 * np.std(one.estimate - truth)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Wavelet("db99"), "discrete wavelet"),
        (lambda: Wavelet(levels=0), "levels"),
        (lambda: Box(2, 1), "low < high"),
        (lambda: Box(np.nan, 1), "low < high"),
        (lambda: L1() + Box(0, 1) + Box(2, 3), "leave no value"),
        (lambda: GroupL1(4), "do not divide"),
        (lambda: GroupL1([0, 1]), "2 labels"),
        (lambda: GroupL1([[0, 6]]), "index 6"),
        (lambda: GroupL1([[0], []]), "none empty"),
        (lambda: GroupL1([]), "groups must be"),
        (Nuclear, "needs a matrix"),
    ],
)
def test_bad_penalties_are_named(make, words):
    with pytest.raises(st.InputError, match=words):
        st.solve(np.arange(6), make(), 1)
