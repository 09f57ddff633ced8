"""Awkward and bad counts, labels and returns. Any overflow or warning fails a test."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from family_cases import NAMES, case, steps
from hypothesis import given
from hypothesis import strategies as some

import suretune as st
from suretune import InputError, SuretuneWarning
from suretune.noise import Binomial, Gamma, Poisson
from suretune.noise.registry import model_of
from suretune.penalties import L1, TV, Ridge, Trend
from suretune.solvers.glm.chain import Chain
from suretune.solvers.glm.sample import Sample


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("where", ["ends", "middle", "tail", "bursts"])
@pytest.mark.long
def test_long_runs_of_zero_counts(rng, order, where):
    rate = {"ends": [0, 0, 5, 0, 0], "middle": [5, 0, 0, 0, 5], "tail": [500, 0, 0, 0, 0]}
    rates = rate.get(where, [0, 30, 0, 0, 0, 0, 0, 0, 1, 0])
    y = rng.poisson(np.repeat(rates, 1000 // len(rates)))
    first, again = (st.trend_filter(y, order=order, noise="poisson").estimate for _ in range(2))
    np.testing.assert_array_equal(first, again)
    assert first.sum() == pytest.approx(y.sum())
    assert first.min() >= 0


@given(
    some.lists(some.sampled_from([0, 0, 0, 1, 1, 2, 1000, 10**9]), min_size=5, max_size=30),
    some.integers(0, 3),
    some.sampled_from([None, 1e-6, 1.0, 1e9]),
    some.sampled_from(["poisson", "bernoulli", "variance", "exponential"]),
)
def test_any_series_gives_a_finite_fit_or_has_no_minimiser(values, order, lam, noise):
    y = np.minimum(values, 1) if noise == "bernoulli" else np.array(values)
    warnings.simplefilter("ignore", SuretuneWarning)
    try:
        result = st.trend_filter(y, order=order, noise=noise, lam=lam)
    except InputError as error:
        result = str(error)
    assert "no minimiser" in result if isinstance(result, str) else np.isfinite(result.mean).all()


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_few_returns_that_are_exactly_zero_change_little(rng, order):
    y = rng.normal(0, np.exp(steps(1000)) / 100)
    y[[3, 400, 401, 999]] *= 1e-2
    zeroed = y.copy()
    zeroed[[3, 400, 401, 999]] = 0
    plain, found = (st.smooth_variance(each, order=order).estimate for each in (y, zeroed))
    np.testing.assert_allclose(found, plain, rtol=0.02)


def test_a_run_of_zero_returns_is_finite_and_warns(rng):
    y = rng.normal(size=600) * np.repeat([1, 0, 1], 200)
    with pytest.warns(SuretuneWarning, match="exactly zero"):
        found = st.smooth_variance(y, order=0).estimate
    assert 0 < found[300] < 1e-3
    assert found[100] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("solver", [None, "admm"])
@pytest.mark.parametrize(
    ("y", "noise", "penalty", "lam", "words"),
    [
        (np.zeros(20), "poisson", Trend(1), 1, "every value of y is zero"),
        (np.zeros(20), "variance", Trend(0), 1, "every value of y is zero"),
        (np.zeros((6, 6)), "bernoulli", TV(), 1, "every value of y is zero"),
        (np.ones(20), "bernoulli", Trend(0), 1, "every trial is a success"),
        (np.arange(20) > 8, "bernoulli", Trend(1), 1, "separable"),
        (np.arange(20) == 0, "poisson", Trend(1), 1, "sink at the zeros"),
        (np.arange(20) % 3, "poisson", Trend(0), 0, "parameter of zero"),
    ],
)
def test_no_minimiser_is_an_error_that_says_why(y, noise, penalty, lam, words, solver):
    with pytest.raises(InputError, match=f"no minimiser exists.*{words}"):
        st.solve(y, penalty, lam, noise=noise, solver=solver)


def test_separable_labels_have_a_minimiser_if_the_penalty_sees_the_direction(rng):
    design = rng.normal(size=(60, 5))
    options = {"operator": design, "noise": "bernoulli"}
    y = design.sum(1) > 0
    np.testing.assert_array_equal(st.tune(y, L1(), **options).mean > 0.5, y)
    assert st.solve(np.ones(9), Ridge(), 1, noise="bernoulli").mean.min() > 0.5
    with pytest.raises(InputError, match="separable"):
        st.tune(y, Trend(0), **options)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("order", [0, 1, 3])
def test_warm_starts_change_nothing(rng, name, order):
    drawn = case(name, (200,))
    y, family = drawn.draw(rng, 2 * steps(200)), model_of(drawn.noise)
    tuned = st.trend_filter(y, order=order, noise=drawn.noise)
    cold = st.trend_filter(y, order=order, noise=drawn.noise, lam=tuned.lam)
    np.testing.assert_array_equal(tuned.estimate, cold.estimate)
    model, sample = Chain(np.arange(200.0), order), Sample.of(family, *family.statistics(y * 1.0))
    for factor in (1e-4, 1e4):
        warm = model.fit(sample, tuned.lam, model.fit(sample, factor * tuned.lam))
        np.testing.assert_allclose(warm.eta, model.fit(sample, tuned.lam).eta, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("shape", [(200,), (12, 8)])
@pytest.mark.long
def test_the_variance_scales_with_y_and_the_parameter_does_not(rng, scale, shape):
    y = rng.normal(size=shape) * np.exp(steps(shape[-1]))
    plain, scaled = st.smooth_variance(y), st.smooth_variance(scale * y)
    np.testing.assert_allclose(scaled.estimate, scale**2 * plain.estimate, rtol=1e-2)
    np.testing.assert_allclose(scaled.lam, plain.lam, rtol=1e-2)


def test_a_huge_contrast_in_variance(rng):
    deviations = np.repeat([1, 100, 1, 0.01], 100)
    found = st.smooth_variance(rng.normal(0, deviations), order=0).estimate
    assert np.median(np.abs(np.log(found / deviations**2))) < 0.3


def test_ties_add_up_gaps_are_skipped_and_dates_are_kept(rng):
    days = pd.date_range("2020-01-01", periods=80)
    counts = rng.poisson(3 * np.exp(steps(80)), (2, 80)).astype(float)
    counts[:, 7] = np.nan
    tied = st.trend_filter(counts.ravel(), days.append(days), noise="poisson", lam=5)
    summed = st.trend_filter(pd.Series(counts.sum(0), days), noise=Poisson(2), lam=5)
    np.testing.assert_allclose(2 * tied.estimate[:80], summed.estimate)
    assert summed.estimate.index.equals(days)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(summed)).predict(days), tied.mean[:80])


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        ([1, -2, 3, 4], {"noise": "poisson"}, r"negative value.*y\[1\] = -2"),
        ([1, 2, 3.5, 4], {"noise": "poisson"}, r"fractional value.*y\[2\] = 3.5"),
        ([0, 1, 2, 1], {"noise": "bernoulli"}, "0 or 1"),
        ([0, 1, 5, 1], {"noise": Binomial(4)}, "outnumber"),
        ([0, 1, 2, 1], {"noise": Binomial(2.5)}, "trials has 4 fractional"),
        ([1, -1, 2, 1], {"noise": Gamma(2)}, "negative"),
        ([1, 1, 2, 1], {"noise": Gamma(-2)}, "shape has 4 negative"),
        ([1, 1, 2, 1], {"noise": Poisson([1, 0, 1, 1])}, "exposure has 1 zero"),
        ([1, 1, 2, 1], {"noise": Poisson([1, 1])}, "exposure has shape"),
        ([1, 1, 2, 1], {"noise": "binomial"}, r"Binomial\(trials\)"),
        ([1, 1, 2, 1], {"noise": "poison"}, "noise must be"),
        ([1, 1, 2, 1], {"noise": "poisson", "sigma": 1}, "sigma is for Gaussian"),
    ],
)
def test_bad_values_are_refused_by_name(y, options, words):
    with pytest.raises(InputError, match=words):
        st.trend_filter(y, **options)
    with pytest.raises(InputError, match=words):
        st.tune(y, Trend(0), **options)
