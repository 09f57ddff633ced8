"""All solvers on shared problems, and a user's own iteration."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import matrix_of, tv_minimiser

import suretune as st
from suretune import jet
from suretune.operators import Convolution, Mask
from suretune.penalties import L1, TV, NonNegative, Ridge
from suretune.solvers import FixedPoint
from suretune.solvers.choice import SOLVERS

RANDOM = np.random.default_rng(7)
Y = np.kron([[0, 4], [3, 1]], np.ones((3, 3))) + RANDOM.normal(size=(6, 6))
OPERATORS = {
    "identity": st.operators.Identity(Y.shape),
    "blur": Convolution([[0.7, 0.3]], Y.shape, boundary="reflect"),
}
PAIRS = [(s, o) for s in SOLVERS for o in OPERATORS if s != "dual" or o == "identity"]


@pytest.mark.parametrize(("solver", "name"), PAIRS)
def test_every_solver_finds_the_same_minimiser_and_derivatives(solver, name):
    operator, lam, h = OPERATORS[name], 0.6, 1e-3
    matrix = matrix_of(operator.apply, Y.shape)

    def minimiser(y, weight):
        return tv_minimiser(y[None], Y.shape, {False: weight}, matrix)[0][0]

    direction = np.random.default_rng(0).normal(size=Y.shape)
    expected = [
        minimiser(Y, lam),
        (minimiser(Y + h * direction, lam) - minimiser(Y - h * direction, lam)) / (2 * h),
        (minimiser(Y, lam + h) - minimiser(Y, lam - h)) / (2 * h),
    ]
    problem = st.solvers.base.Cost(Y[None], operator, (TV(isotropic=False),))
    run = SOLVERS[solver].begin(problem, np.array([[Y], [direction], [0 * Y]]), 1)
    for age in range(0, 1000, 10):
        run.advance(np.array([[lam], [0], [1]]), age, 10)
    np.testing.assert_allclose(run.estimate()[:, 0], expected, atol=2e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_sugar_is_the_derivative_of_sure_for_each_iterate(solver):
    penalty, lam, h = TV() + Ridge() + NonNegative(), np.array([0.6, 0.1]), 1e-6
    options = {"sigma": 1, "probes": 2, "solver": replace(SOLVERS[solver], iterations=12)}
    options |= {} if solver == "dual" else {"operator": OPERATORS["blur"]}

    def risk(weights):
        return st.assess(Y, penalty, weights, **options).risk

    slopes = [(risk(lam + e) - risk(lam - e)) / (2 * h) for e in h * np.eye(2)]
    np.testing.assert_allclose(st.assess(Y, penalty, lam, **options).gradient, slopes, rtol=1e-4)


MATRIX = RANDOM.normal(size=(120, 60)) / 11
TRUTH = 1000 * np.r_[RANDOM.normal(size=10), np.zeros(50)]
DATA = MATRIX @ TRUTH + RANDOM.normal(0, 100, 120)
LASSO = {"operator": MATRIX, "sigma": 100}


def ista(x, y, lam, operator, rate):
    descent = jet.multiply(rate, operator.adjoint(operator.apply(x) - y))
    return L1().prox(x - descent, jet.multiply(rate, lam[0]))


@pytest.mark.parametrize("method", ["mc", "fdmc"])
def test_a_users_iteration_gets_both_derivatives(method):
    own = FixedPoint(ista, parameters={"rate": 0.3}, iterations=200)
    theirs, ours = (
        st.assess(DATA, L1(), 80, method=method, solver=s, **LASSO)
        for s in (own, st.solvers.ForwardBackward(tolerance=1e-6))
    )
    np.testing.assert_allclose(theirs.estimate, ours.estimate, atol=0.5)
    assert theirs.dof == pytest.approx(ours.dof, rel=1e-2)
    if method == "fdmc":
        assert theirs.gradient[0] == pytest.approx(ours.gradient[0], rel=0.02)


def test_step_sizes_are_tuned_too():
    own = FixedPoint(ista, parameters={"rate": 0.02}, iterations=6)
    result = st.tune(DATA, L1(), solver=own, **LASSO)
    assert list(result.params) == ["L1", "rate"]
    assert result.params["rate"] > 0.2
    first = st.solve(DATA, L1(), result.lam[0], operator=MATRIX, solver=own)
    again = st.solve(DATA, L1(), result.lam, operator=MATRIX, solver=own)
    np.testing.assert_allclose(again.estimate, result.estimate)
    assert np.std(result.estimate - TRUTH) < np.std(first.estimate - TRUTH) / 3

    def risk(rate):
        return st.assess(DATA, L1(), [80, rate], solver=own, **LASSO)

    slope = (risk(0.2 + 1e-7).risk - risk(0.2 - 1e-7).risk) / 2e-7
    assert risk(0.2).gradient[1] == pytest.approx(slope, rel=1e-4)


def test_a_state_may_have_several_parts_and_its_own_start():
    def heavy_ball(state, y, lam, operator):
        x, before = state
        gradient = operator.adjoint(operator.apply(x) - y) + jet.multiply(lam[0], x)
        return x - 0.3 * gradient + 0.4 * (x - before), x

    own = FixedPoint(
        heavy_ball, start=lambda y, operator: (operator.adjoint(y),) * 2, tolerance=1e-4
    )
    result = st.tune(DATA, Ridge(), solver=own, **LASSO)
    expected = np.linalg.solve(MATRIX.T @ MATRIX + result.lam * np.eye(60), MATRIX.T @ DATA)
    np.testing.assert_allclose(result.estimate, expected, atol=1)


def test_a_diverging_iteration_is_reported():
    own = FixedPoint(ista, parameters={"rate": 50}, iterations=300)
    with np.errstate(all="ignore"), pytest.warns(st.SuretuneWarning, match="diverges"):
        assert not st.assess(DATA, L1(), 80, solver=own, **LASSO).converged
    with np.errstate(all="ignore"), pytest.warns(st.SuretuneWarning, match="diverges"):
        assert not st.solve(DATA, L1(), 80, operator=MATRIX, solver=own).converged


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda: FixedPoint(lambda x, y, lam, op: np.maximum(op.adjoint(y), 0)), "derivatives"),
        (lambda: FixedPoint(lambda x, y, lam, op: op.adjoint(y) / (1 + lam[0, 0])), "derivatives"),
        (lambda: FixedPoint(lambda x, y, lam, op: y), "must return jets"),
        (lambda: FixedPoint(ista, parameters={"rate": -1}), "rate"),
        (lambda: FixedPoint("ista"), "step must be a function"),
        (lambda: "dual", "plain denoising"),
        (lambda: st.solvers.GeneralizedForwardBackward(step=2), "below 2"),
    ],
)
def test_bad_solvers_are_named(solver, words):
    with pytest.raises(st.InputError, match=words):
        st.assess(DATA, L1(), 80, solver=solver(), **LASSO)


def test_the_papers_search_follows_its_equations(rng, photo):
    truth, seen = photo[:48, 40:88], rng.random((48, 48)) < 0.7
    y, options = truth[seen] + rng.normal(0, 10, seen.sum()), {"operator": Mask(seen), "sigma": 10}
    result = st.tune(y, TV(), search="paper", **options)
    first, second = result.history[:2]
    least_squares = st.operators.Gradient(truth.shape).apply(Mask(seen).adjoint(y))
    assert first.lam == pytest.approx(y.size * 100 / (4 * np.hypot(*least_squares).sum()), rel=1e-4)
    assert second.lam == pytest.approx((1 - 0.9 * np.sign(first.gradient)) * first.lam)
    assert {trial.iterations for trial in result.history} == {100}
    default = st.tune(y, TV(), **options)
    errors = [np.sum((r.estimate - truth)[seen] ** 2) for r in (result, default)]
    assert errors[0] < 1.1 * errors[1]
