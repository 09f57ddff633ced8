import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from suretune import jet
from suretune.penalties import TV


@given(some.booleans(), some.floats(0.01, 3), some.integers(0, 999))
def test_prox_derivatives_are_finite_differences(isotropic, threshold, seed):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(3, 2, 2, 7))
    thresholds = np.array([threshold, *rng.normal(size=2)])
    prox, h = TV(isotropic).prox, 1e-7
    for tangent in (1, 2):
        up, down = (
            prox(u[:1] + step * u[tangent], thresholds[:1] + step * thresholds[tangent])[0]
            for step in (h, -h)
        )
        np.testing.assert_allclose(prox(u, thresholds)[tangent], (up - down) / (2 * h), atol=1e-6)


@pytest.mark.parametrize("threshold", [0.0, 1.0])
def test_prox_of_zero_is_zero(threshold):
    assert not TV().prox(np.zeros((2, 1, 2, 3)), np.array([threshold, 1.0])).any()


def test_extrapolation_follows_each_derivative():
    lam = jet.variable(np.array([2.0, 3.0]))
    square = jet.multiply(lam, lam)
    jet.extrapolate(square, np.array([1e-4, -2e-4]))
    np.testing.assert_allclose(square[0], [2.0001**2, 2.9998**2], atol=1e-7)
