"""What every penalty does. Their minimisers are compared with CVXPY's in test_penalties.py."""

import pickle

import numpy as np
import pytest

import suretune as st
from suretune import penalties

pytestmark = pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")

SHAPE = (12, 16)
TRUTH = np.kron([[0, 4], [3, -2]], np.ones((6, 8)))
PENALTIES = {
    "L1": penalties.L1(),
    "TV": penalties.TV(),
    "TGV": penalties.TGV(),
    "Hessian": penalties.Hessian(),
    "Wavelet": penalties.Wavelet("haar", 2),
    "Trend": penalties.Trend(1),
    "Fused": penalties.Fused([(i, i + 1) for i in range(191)]),
    "GroupL1": penalties.GroupL1(4),
    "Nuclear": penalties.Nuclear(),
    "Ridge": penalties.Ridge(),
    "Box": penalties.Box(-2, 4),
    "NonNegative": penalties.NonNegative(),
    "PlugAndPlay": penalties.PlugAndPlay(),
}
WITH_PROX = [name for name, penalty in PENALTIES.items() if penalty.has_prox]
TUNABLE = [name for name in WITH_PROX if PENALTIES[name].degree]


@pytest.fixture
def y(rng):
    return rng.normal(TRUTH)


def test_every_penalty_is_covered():
    assert set(penalties.__all__) - {"Penalty"} == set(PENALTIES)


@pytest.mark.parametrize("name", WITH_PROX)
def test_the_prox_is_firmly_nonexpansive_and_carries_its_derivative(rng, name):
    penalty = PENALTIES[name]
    u = rng.normal(size=(2, 1, *penalty.analysis(SHAPE).output_shape))
    thresholds = np.array([0.7, 0.3])

    def at(step, threshold_step):
        return penalty.prox(u[:1] + step * u[1], thresholds[:1] + threshold_step * thresholds[1])[0]

    slope = (at(1e-6, 1e-6) - at(-1e-6, -1e-6)) / 2e-6
    np.testing.assert_allclose(penalty.prox(u.copy(), thresholds)[1], slope, atol=1e-6)
    change = at(1, 0) - at(0, 0)
    assert np.sum(change * change) <= np.sum(change * u[1]) + 1e-9


@pytest.mark.parametrize("name", TUNABLE)
def test_the_declared_degree_and_offset_hold(y, name):
    penalty = PENALTIES[name]
    x = st.solve(y, penalty, 0.5).estimate
    scaled = st.solve(100 * y, penalty, 0.5 * 100 ** (2 - penalty.degree)).estimate
    np.testing.assert_allclose(scaled / 100, x, atol=1e-3)
    shifted = st.solve(y + 50, penalty, 0.5).estimate - 50
    assert np.allclose(shifted, x, atol=2e-3) == penalty.ignores_offset


@pytest.mark.parametrize("name", TUNABLE)
def test_the_gradient_of_the_risk_is_its_slope(y, name):
    solver = st.solvers.ChambollePock(iterations=300)

    def assessed(lam):
        return st.assess(y, PENALTIES[name], lam, sigma=1, solver=solver, probes=2)

    slope = (assessed(0.3 + 1e-5).risk - assessed(0.3 - 1e-5).risk) / 2e-5
    assert assessed(0.3).gradient[0] == pytest.approx(slope, rel=0.02, abs=0.5)


@pytest.mark.parametrize("name", PENALTIES)
def test_it_denoises_after_pickling_and_goes_in_tiles_if_it_says_so(y, name):
    penalty = pickle.loads(pickle.dumps(PENALTIES[name]))
    if not penalty.degree:
        penalty = penalties.TV() + penalty
    result = st.denoise(y, penalty=penalty, sigma=1)
    assert result.rmse == pytest.approx(np.sqrt(np.mean((result.estimate - TRUTH) ** 2)), rel=0.5)
    if PENALTIES[name].suits_tiles():
        tiled = st.denoise(y, penalty=penalty, sigma=1, tile=48, params=result)
        np.testing.assert_allclose(tiled.estimate, result.estimate, atol=0.15)
    else:
        with pytest.raises(st.InputError, match="tiles need"):
            st.denoise(y, penalty=penalty, sigma=1, tile=48)
