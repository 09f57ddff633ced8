import numpy as np
from hypothesis import given
from hypothesis import strategies as some

from suretune.risk.estimate import RiskEstimate
from suretune.search.base import Status
from suretune.search.monitor import Monitor
from suretune.search.newton import Newton


def minimise(objective, start):
    return Newton().minimise(objective, start, Monitor())


def in_logs(risk, slope, risk_error=0.0, seen=None):
    def evaluate(lam):
        t = np.log(lam)
        point = RiskEstimate(
            lam=lam,
            risk=risk(t),
            gradient=slope(t) / lam,
            risk_error=risk_error,
            gradient_error=np.zeros(len(lam)),
            curvature=np.diag(1 / lam**2),
            resolution=5e-4,
            dof=1e6,
            converged=True,
        )
        if seen is not None:
            seen.append(point)
        return point

    return evaluate


@given(some.floats(-5, 5))
def test_finds_a_lopsided_minimum_from_either_side(start):
    seen = []
    evaluate = in_logs(
        lambda t: np.sum(np.exp(-2 * t) + 2 * t), lambda t: 2 - 2 * np.exp(-2 * t), seen=seen
    )
    best, _ = minimise(evaluate, np.exp([start]))
    assert best.risk < 1.002
    assert len(seen) <= 14


@given(some.integers(0, 999))
def test_finds_several_coupled_parameters(seed):
    rng = np.random.default_rng(seed)
    root, centre = np.eye(3) + 0.25 * rng.uniform(-1, 1, (3, 3)), rng.uniform(-2, 2, 3)
    evaluate = in_logs(
        lambda t: 1 + np.sum((root @ (t - centre)) ** 2), lambda t: 2 * root.T @ root @ (t - centre)
    )
    assert minimise(evaluate, np.ones(3)).best.risk < 1.005


@given(some.integers(0, 999))
def test_a_noisy_gradient_cannot_throw_it_far(seed):
    rng, seen = np.random.default_rng(seed), []
    evaluate = in_logs(lambda t: 1 + t @ t, lambda t: 2 * t + rng.normal(0, 0.1, 1), seen=seen)
    best, _ = minimise(evaluate, np.exp([0.5]))
    assert best.risk == min(point.risk for point in seen) < 1.03
    assert max(abs(np.log(point.lam[0])) for point in seen) < 1


def test_steps_out_of_a_dip_when_the_estimate_is_noisy():
    def risk(t):
        return float(2 + 0.3 * (t[0] - 1) ** 2 - 0.05 * np.cos(40 * t[0]))

    def slope(t):
        return 0.6 * (t - 1) + 2 * np.sin(40 * t)

    trapped = minimise(in_logs(risk, slope), np.exp([0.008])).best
    freed = minimise(in_logs(risk, slope, risk_error=1.3), np.exp([0.008])).best
    assert freed.risk < 2.02 < trapped.risk


def test_says_so_when_there_is_no_minimum():
    assert (
        minimise(in_logs(lambda t: -t[0], lambda t: -np.ones(1)), np.ones(1)).status is Status.LIMIT
    )
