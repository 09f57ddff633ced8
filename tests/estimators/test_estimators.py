import cvxpy as cp
import numpy as np
import pytest
from family_cases import minimiser
from scipy import sparse
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.utils.estimator_checks import parametrize_with_checks

import suretune as st
from suretune.estimators import GeneralizedLasso, GeneralizedLassoClassifier, TrendFilter


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")  # some checks have no noise
@parametrize_with_checks([GeneralizedLasso(), TrendFilter(), GeneralizedLassoClassifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_fixed_parameter_gives_scikit_learns_lasso(rng):
    features = rng.normal(5, 1, (30, 50))
    y = features[:, :3].sum(1) + rng.normal(size=30) + 100
    ours = GeneralizedLasso(lam=6).fit(features, y)
    theirs = Lasso(6 / 30, tol=1e-12).fit(features, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    assert ours.intercept_ == pytest.approx(theirs.intercept_)


@pytest.mark.parametrize("sigma", [None, 2])
@pytest.mark.parametrize("rows", [60, 300])
def test_a_fused_lasso_tunes_itself(rng, sigma, rows):
    features, truth = rng.normal(size=(rows, 80)), np.repeat([0, 2, 2, -1], 20)
    y = features @ truth + 50 + rng.normal(0, 2, rows)
    model = st.estimators.GeneralizedLasso(st.penalties.Fused(), sigma=sigma).fit(features, y)
    assert np.std(model.coef_ - truth) < 0.25
    assert model.intercept_ == pytest.approx(50, abs=1)


def test_one_feature_is_the_trend_filter_and_several_add(rng):
    features, fresh = rng.uniform(-2, 2, (2, 600, 3))

    def truth(rows):
        return np.abs(rows[:, 0]) + np.sin(2 * rows[:, 1]) + 10

    y = truth(features) + rng.normal(0, 0.3, 600)
    assert np.std(TrendFilter().fit(features, y).predict(fresh) - truth(fresh)) < 0.1
    alone = TrendFilter(2).fit(features[:, :1], y).predict(fresh[:, :1])
    np.testing.assert_allclose(
        alone, st.trend_filter(y, features[:, 0], order=2).predict(fresh[:, 0])
    )


def test_a_fixed_parameter_gives_cvxpys_logistic_lasso(rng):
    features = rng.normal(2, 1, (80, 10))
    y = rng.binomial(1, expit(features[:, 0] - 1.5 * features[:, 1]))
    ours = GeneralizedLasso(lam=2, noise="bernoulli").fit(features, y)
    coef, intercept = cp.Variable(10), cp.Variable()
    eta = features @ coef + intercept
    expected = minimiser(cp.sum(cp.logistic(eta)) - y @ eta + 2 * cp.norm1(coef), coef)
    np.testing.assert_allclose(ours.coef_, expected, atol=1e-4)
    np.testing.assert_allclose(ours.predict(features), expit(eta.value), atol=1e-4)


@pytest.mark.parametrize("penalty", [None, st.penalties.Ridge()])
def test_a_regression_predicts_the_mean_of_its_successes(rng, penalty):
    features, fresh = rng.normal(3, 1, (2, 200, 15))
    y = rng.binomial(20, expit(features[:, 0] - 2))
    model = clone(GeneralizedLasso(penalty, noise=st.noise.Binomial(20))).fit(features, y)
    assert np.abs(model.predict(fresh) - 20 * expit(fresh[:, 0] - 2)).mean() < 0.6


def test_a_sum_of_poisson_trends_is_cvxpys(rng):
    features = rng.integers(12, size=(200, 2))
    y, parts = rng.poisson(np.exp(np.sin(features / 2).sum(1))), cp.Variable((2, 12))
    eta = parts[0, features[:, 0]] + parts[1, features[:, 1]]
    minimiser(cp.sum(cp.exp(eta)) - y @ eta + 3 * cp.sum(cp.abs(cp.diff(parts, 2, 1))), parts)
    found = TrendFilter(lam=3, noise="poisson").fit(features, y).predict(features)
    np.testing.assert_allclose(found, np.exp(eta.value), rtol=1e-3)


def test_trends_of_counts_tune_themselves(rng):
    features, fresh = (np.c_[rng.uniform(-2, 2, (400, 2)), np.arange(400) % 2] for _ in range(2))

    def link(rows):
        return np.abs(rows[:, 0]) + rows[:, 2]

    y = rng.poisson(np.exp(link(features)))
    model = TrendFilter(noise="poisson").fit(features, y)
    assert np.std(np.log(model.predict(fresh)) - link(fresh)) < 0.12
    y = rng.poisson(np.exp(np.abs(features[:, 0])))
    alone = TrendFilter(noise="poisson").fit(features[:, :1], y).predict(fresh[:, :1])
    expected = st.trend_filter(y, features[:, 0], noise="poisson").predict(fresh[:, 0])
    np.testing.assert_allclose(alone, expected)


@pytest.mark.parametrize("estimator", [GeneralizedLasso, TrendFilter])
def test_equal_labels_have_no_fit(rng, estimator):
    with pytest.raises(st.InputError, match="no minimiser"):
        estimator(noise="bernoulli").fit(rng.normal(size=(30, 2)), np.ones(30))


def test_weights_sparse_features_and_standardising_agree_with_scikit_learn(rng):
    features, weights = rng.normal(size=(60, 8)) * np.geomspace(0.1, 10, 8), rng.uniform(0.2, 3, 60)
    y = features[:, 2:5].sum(1) + rng.normal(size=60)
    spreads = np.sqrt(np.cov(features.T, aweights=weights, ddof=0).diagonal())
    ours = GeneralizedLasso(lam=9, standardize=True).fit(sparse.csr_array(features), y, weights)
    theirs = Lasso(9 / weights.sum(), tol=1e-12).fit(features / spreads, y, weights)
    np.testing.assert_allclose(
        ours.predict(features), theirs.predict(features / spreads), atol=1e-6
    )

    labels = np.where(y > 0, "yes", "no")
    ours = GeneralizedLassoClassifier(lam=2).fit(features / spreads, labels, weights)
    theirs = LogisticRegression(C=0.5, l1_ratio=1, solver="saga", tol=1e-10, max_iter=10**5)
    if theirs.penalty == "l2":  # before scikit-learn 1.8, the ratio alone is ignored
        theirs.set_params(penalty="elasticnet")
    expected = theirs.fit(features / spreads, labels, weights).predict_proba(features / spreads)
    np.testing.assert_allclose(ours.predict_proba(features / spreads), expected, atol=1e-4)
