import math
import pickle
from fractions import Fraction
from itertools import accumulate

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import pywt.data
from hypothesis import given, settings
from hypothesis import strategies as some

import suretune as st
from suretune.kernels import spline

orders = pytest.mark.parametrize("order", range(4))


def differences(x, order):
    rows = np.diff(np.eye(len(x)), axis=0)
    for level in range(1, order + 1):
        rows = np.diff(level / (x[level:] - x[:-level])[:, None] * rows, axis=0)
    return rows


@settings(max_examples=120)
@given(some.integers(0, 3), some.integers(8, 60), some.floats(-3, 2), some.integers(0, 9999))
def test_no_worse_than_cvxpy_with_ties_gaps_and_weights(order, size, exponent, seed):
    rng, lam = np.random.default_rng(seed), 10.0**exponent
    x = rng.permutation(np.r_[np.arange(6.0), rng.uniform(0, 20, size - 6).round(seed % 3)])
    y, sigma = rng.normal(0, 3, size).round(seed % 2 * 9), rng.uniform(0.05, 0.3, size)
    y[(x > 5) & (rng.random(size) < 0.2)] = np.nan
    seen = ~np.isnan(y)
    unique, groups = np.unique(x[seen], return_inverse=True)
    weights = np.exp(np.log(sigma[seen]).mean()) / sigma[seen]
    theta = cp.Variable(len(unique))
    objective = cp.sum_squares(cp.multiply(weights, theta[groups] - y[seen])) / 2
    objective += lam * cp.norm1(differences(unique, order) @ theta)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    theirs, result = objective.value, st.trend_filter(y, x, order=order, sigma=sigma, lam=lam)
    theta.value = result.predict(unique)
    # Differences over short gaps magnify the rounding of the values.
    rounding = lam * np.abs(differences(unique, order)).sum() * 1e-15 * np.abs(theta.value).max()
    assert objective.value <= theirs * (1 + 1e-8) + rounding
    np.testing.assert_array_equal(result.estimate, result.predict(x))


@orders
def test_the_dof_is_the_divergence(rng, order):
    x, y = np.sort(rng.uniform(0, 30, 30)), rng.normal(size=30)

    def fit(data):
        return st.trend_filter(data, x, order=order, lam=0.5, sigma=0.5)

    result = fit(y)
    divergence = (
        sum(fit(y + 1e-6 * e).estimate @ e - result.estimate @ e for e in np.eye(30)) / 1e-6
    )
    assert result.dof == pytest.approx(divergence, abs=1e-4)
    assert result.dof == len(result.knots) + order + 1


@orders
def test_optimality_at_a_large_size_in_exact_arithmetic(rng, order):
    size = 200_000
    y = np.sin(np.arange(size) / size * 12) + rng.normal(size=size)
    result = st.trend_filter(y, order=order, sigma=1)
    dual = [round(Fraction(value) * 2**70) for value in (y - result.estimate).tolist()]
    for _ in range(order + 1):
        dual = list(accumulate(dual))
    dual = np.array([float(value) for value in dual]) / 2**70 / result.lam[0]
    assert np.abs(dual).max() < 1 + 1e-6
    assert np.abs(dual[-order - 1 :]).max() < 1e-6
    assert np.abs(dual[result.knots - (order + 2) // 2]).min() > 1 - 1e-6


@pytest.mark.long
def test_the_risk_is_unbiased_and_knows_its_error(rng):
    x = np.repeat(np.linspace(0, 1, 100), 2)
    truth, rows = np.sin(6 * x), []
    for _ in range(1000):
        result = st.trend_filter(truth + rng.normal(0, 0.3, 200), x, sigma=0.3, lam=0.02)
        rows.append((result.risk - np.sum((result.estimate - truth) ** 2), result.risk_error))
    gaps, claimed = np.transpose(rows)
    assert abs(gaps.mean()) < 3 * gaps.std() / math.sqrt(1000)
    assert claimed.mean() == pytest.approx(gaps.std(), rel=0.1)


@pytest.mark.parametrize(
    ("name", "order"), [("Blocks", 0), ("Ramp", 1), ("HeaviSine", 2), ("Doppler", 3)]
)
def test_the_tuned_error_is_near_the_best(rng, name, order):
    truth, ratios = pywt.data.demo_signal(name, 512), []
    for _ in range(11):
        y = truth + rng.normal(0, truth.std() / 3, 512)
        tuned = st.trend_filter(y, order=order)
        weights = tuned.lam[0] * np.geomspace(0.2, 5, 15) ** (order + 1)
        rivals = [st.trend_filter(y, order=order, lam=lam) for lam in weights]
        errors = [np.sum((result.estimate - truth) ** 2) for result in (tuned, *rivals)]
        ratios.append(errors[0] / min(errors))
    assert np.median(ratios) < 1.25


def test_a_season_is_found_beyond_the_slow_trend(rng):
    x = np.arange(3000)
    truth = (x / 1000) ** 2 + np.sin(x / 5)
    assert (
        np.std(st.trend_filter(truth + rng.normal(0, 0.5, 3000), order=2).estimate - truth) < 0.25
    )


def test_knots_and_predictions():
    x = np.arange(20.0) * 2
    bent = st.trend_filter(np.abs(x - 10), x, lam=1e-9, sigma=1e-9)
    assert 10 in bent.knots
    np.testing.assert_allclose(
        bent.predict([[-4, 9.5], [11, 100]]), [[14, 0.5], [1, 90]], atol=1e-6
    )
    step = st.trend_filter(1.0 * (x > 11), x, order=0, lam=1e-9)
    assert step.knots.tolist() == [12]
    np.testing.assert_allclose(step.predict([11.9, 12]), [0, 1], atol=1e-6)
    assert pickle.loads(pickle.dumps(bent)).predict(3) == bent.predict(3)


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2020-01-01", periods=80),
        pd.date_range("2020-01-01", periods=80, tz="Asia/Tokyo"),
        pd.period_range("2020-01-01", periods=80, freq="D"),
        pd.timedelta_range("0D", periods=80),
    ],
)
def test_a_series_keeps_its_index_and_dates_count_in_days(rng, dates):
    y = np.abs(np.arange(80) - 30) + rng.normal(size=80)
    y[10:14] = np.nan
    series, plain = pd.Series(y, dates).astype("Float64"), st.trend_filter(y)
    result = st.trend_filter(series)
    pd.testing.assert_index_equal(result.estimate.index, dates)
    np.testing.assert_allclose(result.estimate, plain.estimate)
    np.testing.assert_allclose(result.predict(dates[5:9]), plain.estimate[5:9])
    assert result.lam == pytest.approx(plain.lam)
    assert result.knots.dtype.kind in "mM"
    with pytest.raises(st.InputError, match="must hold dates"):
        result.predict([1.0])


def test_dates_as_text_or_objects_and_a_figure(rng):
    dates, y = pd.date_range("2020-01-01", periods=50), rng.normal(np.arange(50) % 30)
    for x in (list(dates.date), list(dates.strftime("%Y-%m-%d")), pd.Series(dates)):
        result = st.trend_filter(y, x)
        np.testing.assert_allclose(result.estimate, st.trend_filter(y).estimate)
    assert len(result.plot().axes) == 3
    assert "knots" in result.summary()


@orders
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_and_order_of_rows_do_not_matter(rng, order, scale):
    x, shuffle = np.arange(300), rng.permutation(300)
    y = np.sin(x / 30) + rng.normal(0, 0.2, 300)
    plain = st.trend_filter(y, order=order)
    moved = st.trend_filter(
        (scale * (y + 1000))[shuffle], (10**18 + 1000 * x)[shuffle], order=order
    )
    np.testing.assert_allclose(moved.estimate / scale - 1000, plain.estimate[shuffle], atol=1e-8)
    assert moved.lam == pytest.approx(plain.lam * scale * 1000**order, rel=1e-6)


@orders
@pytest.mark.parametrize("y", [np.full(30, 7.0), np.abs(np.arange(30.0) - 9)])
def test_without_noise_the_data_come_back(order, y):
    with pytest.warns(st.SuretuneWarning, match="no noise"):
        np.testing.assert_allclose(st.trend_filter(y, order=order).estimate, y, atol=1e-9)


@orders
def test_the_fewest_points(rng, order):
    with pytest.warns(st.SuretuneWarning, match="too few to identify"):
        assert np.isfinite(st.trend_filter(rng.normal(size=order + 2), order=order).estimate).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": 4}, "from 0 to 3"),
        ({"x": [1, 1, 2, 2], "order": 1}, "at least 3 points"),
        ({"x": [1, 2, 3]}, "x has shape"),
        ({"x": [1, 2, np.nan, 3]}, "x has 1 NaN"),
        ({"x": list("abcd")}, "numbers or dates"),
        ({"x": np.array(["2020", "NaT", "2021", "2022"], "M8[Y]")}, "missing dates"),
        ({"lam": -1}, "zero or more"),
        ({"sigma": [1, 1, 0, 1]}, "above zero"),
        ({"sigma": [1, 1]}, "sigma has shape"),
        ({"y": np.ones((4, 2))}, "one series"),
        ({"y": [1, np.inf, 2, 3]}, "infinite"),
        ({"y": [np.nan] * 4}, "all of y is missing"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(st.InputError, match=words):
        st.trend_filter(**{"y": [1, 5, 2, 4], **options})


def test_many_knots_take_few_passes(rng, monkeypatch):
    """Dropping knots one at a time took a pass over all of them for each."""
    passes, fit = [], spline.fit
    monkeypatch.setattr(spline, "fit", lambda *arguments: passes.append(1) or fit(*arguments))
    y = rng.normal(size=20_000).cumsum() + 3 * rng.normal(size=20_000)
    assert st.trend_filter(y, order=3, lam=300, sigma=3).dof > len(passes)
