"""The gaps of real tables, and sparse matrices."""

import pickle

import cvxpy as cp
import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import sparse

import suretune as st
from suretune.tables.gaussian import Component, expected, fit_gaussian
from suretune.util.arrays import rms

COVARIANCE = 0.8 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4)))


def survey(rng, count=150):
    size = rng.normal(size=count)
    columns = {
        "income": np.exp(size + rng.normal(0, 0.3, count)),
        "age": (40 + 10 * size + rng.normal(0, 3, count)).round(),
        "owns": 1.0 * (size + rng.normal(0, 0.3, count) > 0),
        "region": np.where(size > 0.3, "north", "south"),
        "name": [f"n{row}" for row in range(count)],
    }
    truth = pandas.DataFrame(columns)
    return truth, truth.mask(rng.random(truth.shape) < 0.1)


@settings(max_examples=20)
@given(some.integers(0, 10**6))
def test_a_gap_gets_its_conditional_mean(seed):
    rng = np.random.default_rng(seed)
    rows = np.where(rng.random((6, 4)) < 0.5, np.nan, rng.normal(size=(6, 4)))
    for row, found in zip(rows, expected(rows, [Component(np.zeros(4), COVARIANCE)]), strict=True):
        seen = ~np.isnan(row)
        weights = np.linalg.solve(COVARIANCE[np.ix_(seen, seen)], row[seen])
        np.testing.assert_allclose(found, COVARIANCE[:, seen] @ weights, atol=1e-12)


def test_em_finds_the_covariance_though_large_values_hide_others(rng):
    rows = rng.multivariate_normal(np.zeros(4), COVARIANCE, 5000)
    rows[rows[:, 0] > 0.3, 1] = np.nan
    np.testing.assert_allclose(fit_gaussian(rows, 0.01).covariance, COVARIANCE, atol=0.05)


def test_fills_are_values_that_their_column_can_hold(rng):
    truth, table = survey(rng)
    result = st.complete(table)
    filled = result.filled
    assert filled.income.between(table.income.min(), table.income.max()).all()
    assert (filled.age % 1 == 0).all()
    assert set(filled.owns) == {0, 1}
    assert np.mean((filled.region == truth.region)[table.region.isna()]) > 0.8
    assert filled.name.equals(table.name)
    assert filled.where(table.notna()).equals(table)
    assert list(result.column_gap_rmse.index) == ["income", "age", "owns"]
    misses = (filled.age - truth.age)[table.age.isna()].to_numpy()
    assert result.column_gap_rmse["age"] == pytest.approx(rms(misses), rel=0.5)


def test_a_curved_relation_is_followed(rng):
    x = rng.uniform(-2, 2, 400)
    truth = 10 + np.c_[x, x**2, np.abs(x) * 3] + rng.normal(0, 0.1, (400, 3))
    y = truth.copy()
    y[:40, 1:] = np.nan
    y[40:][rng.random((360, 3)) < 0.1] = np.nan
    assert rms((st.complete(y).filled - truth)[:40, 1]) < 0.5 * truth[:, 1].std()


def test_the_command_fills_categories_too(run, rng):
    _, table = survey(rng)
    table.to_csv("in.csv", index=False)
    assert run("complete in.csv -o out.csv --fill-only")[0] == 0
    written = pandas.read_csv("out.csv")
    assert set(written.region) == {"north", "south"}
    assert written.name.isna().equals(table.name.isna())


def observed(rng, shape, share, level=0.0):
    truth = level + rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    rows, columns = np.nonzero(rng.random(shape) < share)
    return truth, sparse.coo_array((rng.normal(truth[rows, columns], 0.3), (rows, columns)), shape)


def test_a_sparse_fit_minimises_the_nuclear_norm(rng):
    _, y = observed(rng, (20, 15), 0.6)
    found = st.complete(y, params={"params": {"Nuclear": 1.5}}).estimate.toarray()
    x = cp.Variable(y.shape)
    cp.Problem(
        cp.Minimize(cp.sum_squares(x[y.row, y.col] - y.data) / 2 + 1.5 * cp.normNuc(x))
    ).solve()
    assert rms(found - x.value) < 0.01 * rms(x.value)


@pytest.mark.parametrize("level", [0, 10])
def test_a_sparse_matrix_is_filled_as_well_as_a_dense_one(rng, level):
    truth, y = observed(rng, (150, 120), 0.25, level)
    result = pickle.loads(pickle.dumps(st.complete(y.tocsr())))
    dense = np.full(y.shape, np.nan)
    dense[y.row, y.col] = y.data
    assert rms(result.estimate - truth) < 1.15 * rms(st.complete(dense).estimate - truth)
    assert result.gap_rmse == pytest.approx(np.hypot(0.3, rms(result.estimate - truth)), rel=0.15)
    whole = result.filled.toarray()
    np.testing.assert_array_equal(whole[y.row, y.col], y.data)
    for index in (3, (slice(2, 9), -1), (y.row[:9], y.col[3:12]), (4, 5)):
        np.testing.assert_allclose(result.filled[index], whole[index])
    assert "error in gaps" in result._repr_html_()


def test_a_matrix_too_large_to_hold_is_never_made_dense(rng):
    _, y = observed(rng, (60, 60), 0.5)
    huge = sparse.coo_array((y.data, (y.row * 300, y.col * 300)), (20_000, 20_000))
    with pytest.warns(st.SuretuneWarning, match="no entry"):
        result = st.complete(huge)
    assert rms(result.estimate[huge.row, huge.col] - y.data) < 0.4


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (sparse.csr_array((4, 4)), {}, "fewer than two"),
        (sparse.coo_array(([1.0, 2, 3], ([0, 0, 1], [1, 1, 0]))), {}, "twice"),
        (sparse.eye_array(4), {"sigma": 1}, "leave out sigma"),
        (np.inf * sparse.eye_array(4), {}, "infinit"),
    ],
)
def test_a_sparse_matrix_that_does_not_suit_is_refused(y, options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.complete(y, **options)
