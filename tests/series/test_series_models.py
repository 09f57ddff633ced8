"""Trends under identified noise, their seasons, bands and change points; and tables of real
units."""

import numpy as np
import pandas
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as draw
from scipy import signal

import suretune as st
from suretune.series.changes import CHANGE, SHORTEST, Segments
from suretune.util.arrays import rms

X = np.arange(500.0)
TRUTH = 4 * np.sin(X / 70)


def autoregressive(rng, rho, count=500):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=count + 99))[99:]


def test_white_noise_gets_the_white_fit(rng):
    steps = np.repeat([0, 6, 2, 9, 3], 100)
    series = [rng.normal(truth) for truth in [TRUTH, steps] * 8]
    same = [
        np.array_equal(st.trend_filter(y).estimate, st.trend_filter(y, noise="gaussian").estimate)
        for y in series
    ]
    assert np.mean(same) >= 0.75


@pytest.mark.parametrize("kept", [1, 0.6])
def test_autocorrelation_is_found_with_and_without_gaps(kept, rng):
    y = np.where(rng.random(500) < kept, TRUTH + autoregressive(rng, 0.6), np.nan)
    result = st.trend_filter(y)
    assert (result.noise.name, result.noise.rho) == (
        "autoregressive",
        pytest.approx(0.6 ** (1 / kept), abs=0.13),
    )
    assert result.dof < 20
    assert rms(result.estimate - TRUTH) < 0.4
    assert "autocorrelated" in result.summary()


def test_outliers_are_listed_and_ignored(rng):
    y, places = rng.normal(TRUTH), np.arange(7, 500, 23)
    y[places] += 12
    result = st.trend_filter(y)
    np.testing.assert_array_equal(result.outliers, places)
    assert rms(result.estimate - TRUTH) < 0.22


def test_a_changing_variance_is_followed(rng):
    sigma = np.geomspace(0.3, 3, 500)
    assert rms(np.log(st.trend_filter(rng.normal(TRUTH, sigma)).sigma / sigma)) < 0.2


def test_a_season_is_found_and_is_part_of_the_mean(rng):
    season = np.resize([3.0, 1, 0, -1, -2, -2, 1], 507)
    result = st.trend_filter(y := rng.normal(TRUTH + season[:500]))
    assert result.periods == (7,)
    np.testing.assert_allclose(result.trend + result.seasonal, result.estimate)
    assert rms(result.seasonal - season[:500]) < 0.2
    ahead = result.predict(np.arange(500, 507))
    assert np.corrcoef(ahead, season[500:])[0, 1] > 0.97
    assert st.trend_filter(y, period=7, sigma=1).periods == (7,)
    assert st.trend_filter(y, period=None).periods == ()
    with pytest.raises(st.InputError, match="two thirds"):
        st.trend_filter(y, period=400)


def test_overdispersed_counts_with_weekdays(rng):
    mean = np.exp(4 + TRUTH / 3) * np.resize([1.2, 1.2, 1.1, 1.1, 1, 0.7, 0.6], 500)
    days = pandas.date_range("2021-01-04", periods=500)
    y = pandas.Series(rng.poisson(mean * rng.gamma(10, 0.1, 500)), days)
    result = st.trend_filter(y)
    assert (result.periods, result.noise.dispersion) == ((7,), pytest.approx(0.1, abs=0.025))
    assert rms(np.log(result.estimate / mean).to_numpy()) < 0.08
    np.testing.assert_allclose(np.exp(result.trend + result.seasonal), result.estimate)
    with pytest.warns(st.SuretuneWarning, match="nearly interpolates"):
        st.trend_filter(y, sigma=0.1)


@pytest.mark.parametrize("rho", [0, 0.6])
@pytest.mark.long
def test_the_band_covers(rho, rng):
    bands = np.array([st.trend_filter(TRUTH + autoregressive(rng, rho)).band() for _ in range(20)])
    assert 0.9 < np.mean((bands[:, 0] < TRUTH) & (bands[:, 1] > TRUTH)) < 0.99


def test_what_cannot_be_identified_is_said(rng):
    with pytest.warns(st.SuretuneWarning, match="too few to identify"):
        st.trend_filter(rng.normal(size=12))
    with pytest.warns(st.SuretuneWarning, match="random walk"):
        st.trend_filter(rng.normal(size=500).cumsum())


def test_the_order_is_chosen(rng):
    assert st.trend_filter(rng.normal(np.repeat([0, 5, 1, 7], 100)), order="auto").order == 0
    assert st.trend_filter(rng.normal(10 * TRUTH), order="auto").order >= 2


@given(draw.integers(0, 10**6))
def test_the_segmentation_is_the_best_of_all(seed):
    y = np.random.default_rng(seed).normal(size=12)
    cuts = ([0, *(n for n in range(1, 12) if bits >> n - 1 & 1), 12] for bits in range(2**11))

    def cost(edges):
        return sum(len(part) * part.var() + CHANGE * 0.2 for part in np.split(y, edges[1:-1]))

    best = min((edges for edges in cuts if np.diff(edges).min() >= SHORTEST), key=cost)
    assert Segments(np.arange(12.0), y, np.ones(12), 0).best(0.2) == best


@pytest.mark.parametrize("length", [60, 1000])
def test_change_points_are_the_few_that_are_there(length, rng):
    truth = np.repeat([0.0, 4, 1, 5], length)
    result = st.trend_filter(y := rng.normal(truth), order=0)
    np.testing.assert_allclose(result.change_points, length * np.arange(1, 4), atol=2)
    assert result.segments[0] == pytest.approx(y[: result.change_points[0]].mean())
    np.testing.assert_allclose(
        st.trend_filter(rng.normal(np.abs(X - 200) / 10)).change_points, [200], atol=12
    )
    assert not len(st.trend_filter(autoregressive(rng, 0.5), order=0).change_points)


def test_several_series_in_a_frame_and_in_a_file(run, rng):
    frame = pandas.DataFrame(
        {"t": X, "a": rng.normal(TRUTH + 2 * np.sin(X * np.pi / 6)), "b": rng.normal(-TRUTH)}
    )
    results = st.trend_filter(frame.set_index("t"))
    frame.to_csv("in.csv", index=False)
    assert run("trend in.csv --x t --y a --y b -o out.csv")[0] == 0
    table = pandas.read_csv("out.csv")
    np.testing.assert_allclose(table[["fitted_a", "fitted_b"]], results.estimate, atol=1e-9)
    np.testing.assert_allclose(table["trend_low_b"], results["b"].band()[0], atol=1e-9)
    with open("a.json", "w") as file:  # noqa: PTH123
        file.write(run("trend in.csv --x t --y a -o one.csv --json")[1])
    assert run("trend in.csv --x t --y a -o two.csv --params a.json")[0] == 0
    assert rms(np.array(pandas.read_csv("two.csv").fitted - table.fitted_a)) < 0.01


def test_a_table_of_unlike_units_is_filled_in_its_own(run, rng):
    size = rng.normal(size=(200, 1))
    truth = [4200, 200, 44, 0.02] + [800, 14, 5, 0.003] * (size + rng.normal(0, 0.4, (200, 4)))
    hidden = rng.random(truth.shape) < 0.15
    frame = pandas.DataFrame(np.where(hidden, np.nan, truth), columns=list("abcd")).assign(kind="x")
    result = st.complete(frame)
    filled = result.filled[list("abcd")].to_numpy()
    assert (result.scaled, list(result.estimate)) == (True, list(frame))
    np.testing.assert_array_equal(filled[~hidden], truth[~hidden])
    assert rms(((filled - truth) / truth.std(0))[hidden]) < 0.6
    assert result.gap_rmse == pytest.approx(rms((filled - truth)[hidden]), rel=0.35)
    assert "error in gaps" in result._repr_html_()
    frame.to_csv("in.csv", index=False)
    assert run("complete in.csv -o out.csv --fill-only")[0] == 0
    np.testing.assert_allclose(pandas.read_csv("out.csv")[list("abcd")], filled)


def test_ratings_take_offsets(rng):
    truth = 3.2 + rng.normal(0, 0.6, (80, 1)) + rng.normal(0, 0.6, 40)
    hidden = rng.random(truth.shape) < 0.8
    y = np.where(hidden, np.nan, rng.normal(truth, 0.5).round().clip(1, 5))
    assert rms((st.complete(y).estimate - truth)[hidden]) < 0.36


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("name", ["Blocks", "Bumps", "Piece-Polynomial"])
def test_jumps_and_peaks_are_not_taken_for_noise(name, rng):
    truth, ratios = pywt.data.demo_signal(name, 256), []
    for y in rng.normal(truth, truth.std() / 3, (7, 256)):
        found, white = (st.trend_filter(y, noise=noise) for noise in ("auto", "gaussian"))
        ratios.append(rms(found.estimate - truth) / rms(white.estimate - truth))
    assert np.median(ratios) < 1.025


def test_holidays_in_counts_are_noise_and_no_trend(rng):
    mean = np.exp(7 + TRUTH / 3)
    reported = np.where(rng.random(500) < 0.03, 0.4, 1) * rng.gamma(200, 1 / 200, 500)
    result = st.trend_filter(rng.poisson(mean * reported))
    assert result.dof < 30
