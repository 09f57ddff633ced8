import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.utils.estimator_checks import parametrize_with_checks

import suretune as st
from suretune.estimators import GeneralizedLasso, TrendFilter


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")  # some checks have no noise
@parametrize_with_checks([GeneralizedLasso(), TrendFilter()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_fixed_weight_gives_scikit_learns_lasso(rng):
    features = rng.normal(5, 1, (30, 50))
    y = features[:, :3].sum(1) + rng.normal(size=30) + 100
    ours, theirs = (
        GeneralizedLasso(lam=6).fit(features, y),
        Lasso(6 / 30, tol=1e-12).fit(features, y),
    )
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
