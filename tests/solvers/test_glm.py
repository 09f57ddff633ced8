"""Minimisers against CVXPY and Jacobians against finite differences, for each family and solver."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pytest
from family_cases import NAMES, case, minimiser, steps
from hypothesis import given
from hypothesis import strategies as some
from oracles import matrix_of, tv_expression

import suretune as st
from suretune.penalties import L1, TV, NonNegative, Ridge, Trend

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


class Layout(NamedTuple):
    penalty: Any
    expression: Any
    truth: np.ndarray
    design: Any = None


def layout(name):
    random = np.random.default_rng(5)
    rows, grid = random.normal(size=(9, 12)), np.add.outer(steps(8), steps(4)) / 2
    tall, wide = random.normal(size=(60, 12)) / 3, random.normal(size=(20, 32)) / 4

    def tv(isotropic):
        return lambda x: tv_expression(cp.reshape(x, (1, 32), "C"), (8, 4), isotropic)

    return {
        "steps": Layout(Trend(0), lambda x: cp.norm1(cp.diff(x)), steps(40)),
        "curve": Layout(Trend(2), lambda x: cp.norm1(cp.diff(x, 3)), steps(40)),
        "graph": Layout(TV(isotropic=False), tv(False), grid),
        "isotropic": Layout(TV(), tv(True), grid),
        "tall design": Layout(L1(rows), lambda x: cp.norm1(rows @ x), steps(12), tall),
        "wide lasso": Layout(L1(), cp.norm1, steps(32), wide),
    }[name]


def posed(name, where, rng):
    plan = layout(where)
    eta = plan.truth if plan.design is None else plan.design @ plan.truth
    family = case(name, eta.shape)
    return plan, family, family.draw(rng, eta).astype(float)


LAYOUTS = ["steps", "curve", "graph", "isotropic", "tall design", "wide lasso"]
ROUTES = [(where, None) for where in LAYOUTS]
ROUTES += [(where, "admm") for where in ("steps", "graph", "tall design", "wide lasso")]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("where", "solver"), ROUTES)
def test_the_minimiser_is_cvxpys(rng, name, where, solver):
    plan, family, y = posed(name, where, rng)
    x = cp.Variable(plan.truth.size)
    eta = x if plan.design is None else plan.design @ x
    expected = minimiser(family.loss(eta, y.ravel()) + 0.3 * plan.expression(x), x)
    found = st.solve(y, plan.penalty, 0.3, operator=plan.design, noise=family.noise, solver=solver)
    np.testing.assert_allclose(found.estimate.ravel(), expected, atol=2e-3)


class AnyPoisson(st.noise.Poisson):
    def statistics(self, y):
        return y, self.exposure


class AnyBinomial(st.noise.Binomial):
    def statistics(self, y):
        return y, self.trials


def continuous(name, noise):
    """The same loss, but it takes the fractional counts that finite differences need."""
    if name in ("binomial", "bernoulli"):
        return AnyBinomial(getattr(noise, "trials", 1))
    return AnyPoisson(noise.exposure) if name == "poisson" else noise


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("where", "solver"), ROUTES)
def test_the_jacobian_is_that_of_finite_differences(rng, name, where, solver):
    plan, family, y = posed(name, where, rng)
    observed = y**2 if name == "variance" else y
    if name in ("poisson", "bernoulli", "binomial"):  # off the ends, and off the ties of integers
        observed = 0.9 * y + rng.uniform(0.02, 0.08, y.shape)
    tight = st.solvers.ADMM(tolerance=1e-9) if solver or where == "isotropic" else None

    def solved(z):
        data, noise = np.sqrt(z) if name == "variance" else z, continuous(name, family.noise)
        return st.solve(data, plan.penalty, 0.3, operator=plan.design, noise=noise, solver=tight)

    def link(z):
        x = solved(z).estimate.ravel()
        return x if plan.design is None else plan.design @ x

    direction = rng.normal(size=y.shape) * np.minimum(observed, 1)
    slope = (link(observed + 1e-5 * direction) - link(observed - 1e-5 * direction)) / 2e-5
    result = solved(observed)
    jacobian, other = result.local.jacobian, rng.normal(size=y.size)
    np.testing.assert_allclose(jacobian @ direction.ravel(), slope, atol=2e-3 * np.abs(slope).max())
    assert (jacobian.T @ other) @ direction.ravel() == pytest.approx(other @ slope, abs=0.02)
    if tight is None:
        assert result.divergence == pytest.approx(np.trace(jacobian @ np.eye(y.size)))


def test_probes_estimate_the_exact_traces(rng):
    y = rng.gamma(3, np.exp(np.add.outer(steps(20), steps(20))))
    exact, probed = (
        st.assess(y, TV(isotropic=False), 0.5, noise=st.noise.Gamma(3), method="aic", **options)
        for options in ({"solver": "exact"}, {"solver": "admm", "probes": 16})
    )
    assert probed.dof == pytest.approx(exact.dof, rel=0.1)
    assert probed.divergence == pytest.approx(exact.divergence, rel=0.1)


def test_the_jacobian_of_a_long_series_needs_no_matrix(rng):
    y = rng.gamma(2, np.exp(np.sin(np.linspace(0, 20, 100_000))))
    result = st.solve(y, Trend(1), 1e4, noise=st.noise.Gamma(2))
    # Scaling y by 1 + ε adds ε to the link.
    np.testing.assert_allclose(result.local.jacobian @ y, 1, atol=1e-6)


def test_several_terms_and_a_constraint(rng):
    y, x = rng.poisson(np.exp(steps(40))), cp.Variable(40, nonneg=True)
    penalties = 0.7 * cp.norm1(cp.diff(x)) + 0.2 * cp.sum_squares(x) / 2
    expected = minimiser(cp.sum(cp.exp(x)) - y @ x + penalties, x)
    found = st.solve(y, Trend(0) + Ridge() + NonNegative(), [0.7, 0.2], noise="poisson")
    np.testing.assert_allclose(found.estimate, expected, atol=1e-3)


def test_a_lattice_with_replicates_gaps_and_a_periodic_axis(rng):
    y = rng.normal(0, np.exp(steps(8))[:, None, None, None], (8, 3, 3, 6))
    y[2, 1, 0, 3] = y[4, :, 1, 1] = np.nan
    shape, eta = (8, 3, 6), cp.Variable(144)
    around = matrix_of(lambda u: u - np.roll(u, 1, 0), shape)
    across, along = (matrix_of(lambda u, k=k: np.diff(u, k, k), shape) for k in (1, 2))
    loss = np.sum(y == y, 1).ravel() @ eta + np.nansum(y**2, 1).ravel() @ cp.exp(-eta)
    penalty = 0.4 * cp.norm1(np.r_[around, across] @ eta) + 0.9 * cp.norm1(along @ eta)
    found = st.smooth_variance(y, lam=[0.4, 0.9], time_axis=-1, periodic=0, replicate_axis=1)
    seen = (y == y).any(1).ravel()
    expected = minimiser(loss / 2 + penalty, eta)
    np.testing.assert_allclose(np.log(found.estimate).ravel()[seen], expected[seen], atol=2e-3)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_fused_sweep_is_the_generic_one(rng, order):
    y, penalty = rng.poisson(3, (7, 6, 5, 2)), Trend(order, periodic=[1])
    options = {"noise": "poisson", "channel_axis": -1, "method": "aic"}
    fused, generic = (
        st.assess(y, penalty, 0.5, solver=st.solvers.ADMM(iterations=25, fused=flag), **options)
        for flag in (True, False)
    )
    np.testing.assert_allclose(fused.estimate, generic.estimate, atol=1e-5)
    assert fused.dof == pytest.approx(generic.dof, rel=1e-4)


@pytest.mark.parametrize("solver", [None, "admm"])
def test_channels_of_an_l1_penalty_are_fitted_apart(rng, solver):
    y = rng.poisson(np.exp(steps(40))[:, None] * [1, 9])
    both = st.solve(y, Trend(0), 2, noise="poisson", channel_axis=1, solver=solver)
    apart = [st.solve(column, Trend(0), 2, noise="poisson").mean for column in y.T]
    np.testing.assert_allclose(both.mean.T, apart, rtol=1e-3)


@given(some.integers(0, 10**6), some.integers(0, 3), some.floats(-2, 3), some.sampled_from(NAMES))
def test_the_certificate_proves_a_trend(seed, order, power, name):
    family, lam = case(name, (60,)), 10**power
    y = family.draw(np.random.default_rng(seed), steps(60))
    result, eta = st.solve(y, Trend(order), lam, noise=family.noise), cp.Variable(60)
    eta.value, rows = result.estimate, np.diff(np.eye(60), order + 1, axis=0)
    slope = family.loss(eta, y).grad[eta].toarray().ravel()
    np.testing.assert_allclose(lam * rows.T @ result.certificate, -slope, atol=1e-5 * (1 + lam))
    jumps = rows @ result.estimate
    np.testing.assert_allclose(jumps * result.certificate, np.abs(jumps), atol=1e-7)


@dataclass(frozen=True)
class NegativeBinomial(st.noise.Family):
    """With mean exp(η) and `r` failures."""

    r: float

    def statistics(self, y):
        return y, 1.0

    def loss(self, eta, total, size):
        share, both = np.exp(eta) / (self.r + np.exp(eta)), total + self.r * size
        value = both * np.logaddexp(np.log(self.r), eta) - total * eta
        return value, both * share - total, both * share * (1 - share)

    def mean(self, eta):
        return np.exp(eta)

    def link(self, mean):
        return np.log(mean)


def test_a_new_family_is_one_small_class(rng):
    mean, eta = 10 * np.exp(steps(400)), cp.Variable(400)
    y = rng.negative_binomial(4, 4 / (4 + mean))
    found = st.trend_filter(y, order=0, noise=NegativeBinomial(4))
    loss = (y + 4) @ cp.logistic(eta - np.log(4)) - y @ eta
    expected = minimiser(loss + found.lam[0] * cp.norm1(cp.diff(eta)), eta)
    np.testing.assert_allclose(np.log(found.estimate), expected, atol=2e-3)
    assert found.criterion == "cv"
    assert np.std(np.log(found.estimate / mean)) < 0.2
