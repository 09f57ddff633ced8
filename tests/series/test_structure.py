"""The scale and the season of a series, and its gaps."""

import json
import warnings

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import signal

import suretune as st
from suretune.util.arrays import rms

X = np.arange(240.0)
MONTHS = np.resize([-0.2, -0.15, 0, 0.05, 0.1, 0.2, 0.25, 0.1, 0, -0.1, -0.25, 0], 240)
GROWTH = 50 * np.exp(X / 80)

quiet = pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")


def test_a_season_that_grows_with_the_level_is_given_in_the_units_of_y(rng):
    truth = GROWTH * np.exp(MONTHS)
    result = st.trend_filter(truth * rng.normal(1, 0.03, 240))
    assert (result.scale, result.periods) == ("log", (12,))
    assert rms(result.estimate / truth - 1) < 0.012
    np.testing.assert_allclose(result.trend + result.seasonal, result.estimate)
    np.testing.assert_allclose(result.predict(X), result.estimate)
    low, high = result.band()
    assert np.all((low < result.trend) & (result.trend < high) & (high < 1.1 * GROWTH))
    assert result.rmse == pytest.approx(rms(result.estimate - truth), rel=0.6)
    assert np.median(result.sigma / truth) == pytest.approx(0.03, rel=0.2)


def test_a_season_may_drift(rng):
    truth = 3 * np.sin(2 * np.pi * X / 12 + np.sin(X / 50)) * (1 + np.cos(X / 40) / 2)
    result = st.trend_filter(rng.normal(truth, 0.4))
    assert "drifting" in result.summary()
    assert rms(result.estimate - truth) < 0.3  # the best fixed season leaves 1.5


def test_weekends_have_another_shape(rng):
    times = pandas.date_range("2024-01-01", periods=24 * 35, freq="h")
    morning, noon = (np.exp(-(((times.hour.to_numpy() - hour) / 2) ** 2)) for hour in (8, 13))
    truth = 20 + 25 * np.where(times.day_of_week < 5, morning, noon)
    result = st.trend_filter(rng.normal(truth, 2), times)
    assert result.periods == (1, 7)
    assert rms(result.estimate - truth) < 2 / np.sqrt(5)  # as the mean of each hour of the week has


@settings(max_examples=8)
@given(some.lists(some.integers(1, 118), max_size=12), some.booleans())
def test_gaps_and_rounding_do_not_change_the_model(gaps, is_rounded):
    truth = 500 + X[:120] / 2 + np.tile([30.0, -10, 10, -30], 30)
    y = np.random.default_rng(1).normal(truth, 3)
    y[gaps] = np.nan
    result = st.trend_filter(y.round() if is_rounded else y)
    assert (result.periods, result.scale) == ((4,), None)
    assert rms(result.estimate - truth) < 1


def test_a_whole_price_is_no_count(rng):
    y = 1e5 * np.exp(X / 100 + rng.normal(0, 0.05, 240))
    np.testing.assert_allclose(st.trend_filter(y.round()).trend, st.trend_filter(y).trend, 1e-3)


def test_rain_has_a_positive_trend_in_its_own_units(rng):
    days = pandas.date_range("2015-01-01", periods=1500)
    chance = 0.35 + 0.25 * np.sin(2 * np.pi * np.arange(1500) / 365.25)
    result = st.trend_filter((rng.random(1500) < chance) * rng.gamma(0.8, 10, 1500), days)
    assert result.scale == "amounts"
    assert result.estimate.min() > 0
    assert rms(result.estimate - 8 * chance) < 0.8  # the mean of all days leaves 1.4
    np.testing.assert_allclose(result.trend + result.seasonal, result.estimate)


@quiet
@pytest.mark.parametrize("noise", [1e-2, 1e-4])
@pytest.mark.parametrize("name", ["logistic", "peaks", "decay"])
def test_a_clean_curve_is_not_called_noise(rng, name, noise):
    truth = {
        "logistic": 1 / (1 + np.exp((120 - X) / 16)),
        "peaks": sum(np.exp(-(((X - place) / 4) ** 2)) for place in (60, 72, 170)),
        "decay": np.exp(-X / 40) * np.cos(X / 12),
    }[name]
    assert rms(st.trend_filter(rng.normal(truth, noise)).estimate - truth) < 1.5 * noise


@quiet
def test_a_rounded_chromatogram_keeps_its_peaks(rng):
    x = np.arange(2000.0)
    truth = sum(7e4 * np.exp(-(((x - place) / 25) ** 2)) for place in (300, 700, 760, 1400))
    result = st.trend_filter(rng.normal(truth, 0.5).round())
    assert result.converged
    assert np.abs(result.estimate - truth).max() < 10


def test_scattered_points_get_no_season(rng):
    x = rng.uniform(0, 100, 600)
    assert st.trend_filter(rng.normal(np.sin(x)), x).periods == ()


def test_gaps_follow_their_correlated_neighbours(rng):
    y = np.arange(1000) / 100 + signal.lfilter([0.6], [1, -0.8], rng.normal(size=1000))
    gaps = np.arange(5, 995, 9)
    series = pandas.Series(y).mask(np.isin(np.arange(1000), gaps))
    result = st.trend_filter(series)
    pandas.testing.assert_series_equal(
        result.filled.drop(gaps), series.drop(gaps), check_names=False
    )
    least = 0.6 / np.sqrt(1 + 0.8**2)  # of AR(1) noise between its two neighbours
    assert rms(result.filled[gaps].to_numpy() - y[gaps]) < 1.15 * least


def test_outliers_are_marked_by_row_though_x_is_tied(rng):
    x = rng.integers(0, 20, 1000)
    y = rng.normal(x / 10)
    y[[3, 500]] += 15
    result = st.trend_filter(y, x)
    np.testing.assert_array_equal(np.flatnonzero(result.is_outlier), [3, 500])


def test_the_command_writes_the_gaps_and_its_record_keeps_the_scale(run, rng, tmp_path):
    y = np.where(X % 17 == 5, np.nan, GROWTH * np.exp(MONTHS) * rng.normal(1, 0.03, 240))
    pandas.DataFrame({"t": X, "y": y}).to_csv("in.csv", index=False)
    record = run("trend in.csv --x t --y y -o a.csv --json")[1]
    assert json.loads(record)["scale"] == "log"
    (tmp_path / "a.json").write_text(record)
    assert run("trend in.csv --x t --y y -o b.csv --params a.json")[0] == 0
    first, second = map(pandas.read_csv, ("a.csv", "b.csv"))
    np.testing.assert_allclose(first.filled, st.trend_filter(y).filled, 1e-6)
    np.testing.assert_allclose(second, first, 1e-3, 1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "root"}, "scale must"),
        ({"scale": "log"}, "above zero"),
        ({"scale": "amounts"}, "zero or more"),
        ({"scale": "log", "sigma": 1}, "units of y"),
    ],
)
def test_a_scale_that_does_not_suit_is_refused(options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.trend_filter(np.sin(X), **options)


@settings(max_examples=40, deadline=None)
@given(some.integers(0, 10**6))
def test_no_series_crashes(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(30, 200)
    x = rng.choice([np.arange(count), rng.integers(0, 6, count), rng.lognormal(0, 3, count)])
    steps = np.repeat(rng.normal(size=count), 9)[:count]
    shapes = [rng.normal(size=count), steps, np.resize([0, 0, 5.0], count), np.arange(count) ** 3]
    y = rng.choice(shapes) * (rng.random(count) < rng.choice([0.2, 1]))
    y = rng.choice([y, np.abs(y), np.abs(y).round(), np.exp(y.clip(-20, 20))])
    y = y * rng.choice([1, 1e-8, 1e8])
    with warnings.catch_warnings(action="ignore", category=st.SuretuneWarning):
        result = st.trend_filter(np.where(rng.random(count) < 0.1, np.nan, y), x)
    assert np.isfinite([result.estimate, result.filled]).all()
