"""Kalman's filter against the dense Gaussian model, and a season against least squares."""

import numpy as np
import pytest

from suretune.series.dynamics import Dynamics, Filter
from suretune.series.season import Harmonics

DYNAMICS = Dynamics(log_bend=-2.0, rho=0.6, nugget=0.3)


def covariance(x, unit):
    """An integrated random walk from a vague line, AR(1) noise, and white noise apart."""
    t = (x - x.min()) / unit
    early = np.minimum.outer(t, t)
    late = np.maximum.outer(t, t)
    bend = np.exp(DYNAMICS.log_bend)
    trend = bend * early**2 * (3 * late - early) / 6 + 1e4 * (1 + (1 + bend) * np.outer(t, t))
    return trend + (1 - DYNAMICS.nugget) * DYNAMICS.rho ** (late - early)


@pytest.fixture
def x(rng):
    return np.cumsum(rng.uniform(0.5, 1.5, 40))


def test_its_errors_are_those_of_the_dense_model(rng, x):
    y = np.r_[0, rng.normal(size=39)]
    by = Filter(x)
    by.run_plainly(y, DYNAMICS)
    root = np.linalg.cholesky(covariance(x, by.unit) + DYNAMICS.nugget * np.eye(40))
    np.testing.assert_allclose(by.whitened(y[:, None])[2:, 0], np.linalg.solve(root, y)[2:], 1e-4)


def test_its_guesses_are_those_of_kriging(x):
    y = np.sin(x / 5) - np.sin(x[0] / 5) + 0.3 * np.cos(np.pi * np.arange(40)) - 0.3
    new = (x[[5, 20, 33]] + x[[6, 21, 34]]) / 2
    by = Filter(x)
    joint = covariance(np.r_[x, new], by.unit)
    weights = np.linalg.solve(joint[:40, :40] + DYNAMICS.nugget * np.eye(40), y)
    np.testing.assert_allclose(by.at(new, y, DYNAMICS), joint[40:, :40] @ weights, atol=1e-5)


def test_a_season_repeats_its_fitted_values_and_keeps_only_its_harmonics(rng):
    x = np.flatnonzero(rng.random(900) < 0.7).astype(float)
    truth = (2 + x / 300) * np.cos(2 * np.pi * x / 30) + np.sin(2 * np.pi * x / 10)
    y = rng.normal(truth + x / 50, 0.3)
    by = Filter(x)
    by.run_plainly(y, Dynamics(-20))
    found = Harmonics(x, [30]).fitted(y, by, drifts=True)
    np.testing.assert_allclose(found.season.at(x), found.values, atol=1e-5)
    assert np.std(found.values - truth) < 0.1
