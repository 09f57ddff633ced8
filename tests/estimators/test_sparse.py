"""Sparse designs, and features on very different scales."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import suretune as st
from suretune.estimators import GeneralizedLasso, GeneralizedLassoClassifier


@pytest.fixture
def words(rng, monkeypatch):
    monkeypatch.setattr("suretune.estimators.base.MOST_CELLS", 0)
    X = sparse.random_array((400, 200), density=0.06, random_state=rng, format="csr")
    return X, 1 + X[:, :12] @ rng.normal(0, 5, 12)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("noise", [None, "bernoulli", "poisson"])
def test_it_finds_the_minimiser(rng, words, noise, intercept):
    X, link = words
    weights = rng.uniform(0.5, 2, 400)
    x = cp.Variable(200)
    eta = X @ x + cp.Variable() * intercept
    if noise is None:
        y = rng.normal(link)
        losses = cp.square(eta - y) / 2
    elif noise == "bernoulli":
        y = 1.0 * (rng.logistic(link) > 0)
        losses = cp.logistic(eta) - cp.multiply(y, eta)
    else:
        y = rng.poisson(np.exp(link / 4))
        losses = cp.exp(eta) - cp.multiply(y, eta)
    cp.Problem(cp.Minimize(weights @ losses + 1.5 * cp.norm1(x))).solve(cp.SCS, eps=1e-7)
    model = GeneralizedLasso(lam=1.5, noise=noise, fit_intercept=intercept).fit(X, y, weights)
    np.testing.assert_allclose(X @ model.coef_ + model.intercept_, eta.value, atol=2e-3)


@pytest.mark.parametrize("options", [{}, {"sigma": 1}, {"standardize": True}])
def test_it_tunes_as_well_as_for_dense_data(rng, words, options):
    X, link = words
    y = rng.normal(link)
    errors = [
        np.std(GeneralizedLasso(**options).fit(each, y).predict(each) - link)
        for each in (X, X.toarray())
    ]
    assert errors[0] < 1.1 * errors[1]


def test_the_classifier_tunes_as_well_as_for_dense_data(rng, words):
    X, link = words
    y = np.where(rng.logistic(link) > 0, "yes", "no")
    errors = [
        np.std(GeneralizedLassoClassifier().fit(each, y).decision_function(each) - link)
        for each in (X, X.toarray())
    ]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize("kind", [GeneralizedLasso, GeneralizedLassoClassifier])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_features_on_a_large_scale_do_not_end_the_search(rng, kind, container):
    X = rng.normal(size=(2000, 40))
    y = rng.logistic(3 * X[:, 0])
    X[:, 1:] *= 1e4
    model = kind().fit(container(X), y if kind is GeneralizedLasso else y > 0)
    assert model.coef_.flat[0] == pytest.approx(3, rel=0.25)


def test_on_a_graph_sigma_is_read_along_the_edges(rng):
    nodes = rng.permutation(400).reshape(20, 20)
    truth = np.empty(400)
    truth[nodes] = 10 * (np.arange(20) > 9)
    down = np.c_[nodes[1:].ravel(), nodes[:-1].ravel()]
    across = np.c_[nodes[:, 1:].ravel(), nodes[:, :-1].ravel()]
    result = st.tune(rng.normal(truth), st.penalties.Fused(np.r_[down, across]))
    assert result.sigma == pytest.approx(1, rel=0.12)
