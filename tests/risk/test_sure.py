import numpy as np
import pytest
from oracles import blur, matrix_of

import suretune as st
from suretune.operators import Convolution
from suretune.penalties import TV
from suretune.solvers import ADMM, ChambollePock

SKEWED = np.array([[0.1, 0.65, 0.05], [0.05, 0.15, 0.0]])  # its inverse is stable
ECHO = [[0.4, 0.1, 0, 0, 0, 0, 0, 0, 0.4, 0.1]]  # on 16 columns it erases every odd frequency


@pytest.mark.parametrize("kind", [ChambollePock, ADMM])
@pytest.mark.parametrize("penalty", [TV(), TV(False), TV() + TV(False)], ids=["iso", "l1", "sum"])
@pytest.mark.parametrize(
    ("boundary", "risk"),
    [(None, "prediction"), ("periodic", "projection"), ("unknown", "auto"), ("reflect", "auto")],
)
def test_sugar_is_the_derivative_of_sure(rng, photo, kind, penalty, boundary, risk):
    y = photo[:24, 40:60] + rng.normal(0, 10, (24, 20))
    operator = boundary and Convolution(SKEWED, y.shape, boundary=boundary)
    options = {"operator": operator, "sigma": 10, "risk": risk, "probes": 2}
    lam, h = np.array([4.0, 1.5])[: len(penalty.terms)], 1e-6

    def assess(weights):
        return st.assess(y, penalty, weights, solver=kind(iterations=25), **options)

    slopes = [(assess(lam + e).risk - assess(lam - e).risk) / (2 * h) for e in h * np.eye(len(lam))]
    np.testing.assert_allclose(assess(lam).gradient, slopes, rtol=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("lam", [5, 40])
def test_sugar_holds_with_the_default_solver(rng, photo, lam, dtype):
    y = (photo + rng.normal(0, 20, photo.shape)).astype(dtype)
    low, at, high = (st.assess(y, TV(), lam * f, sigma=20) for f in (0.98, 1, 1.02))
    assert at.gradient[0] == pytest.approx((high.risk - low.risk) / (0.04 * lam), rel=0.05)


def simulate(truth, operator, risk, weigh, draws=150, sigma=10):
    """SURE minus the true error, the true error, and the standard error claimed, by draw."""
    clean = truth if operator is None else operator.apply(truth)
    rows = []
    for seed in range(draws):
        # The same seed for the noise and the probes, as a user's simulation would have.
        y = clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)
        result = st.assess(
            y,
            TV(),
            5,
            operator=operator,
            sigma=sigma,
            risk=risk,
            probes=1,
            seed=seed,
            solver=(ADMM if operator else ChambollePock)(iterations=30),
        )
        error = np.sum(weigh(result.estimate - truth, y) ** 2)
        rows.append((result.risk - error, error, result.risk_error))
    return np.transpose(rows)


def damped(residual, y):
    """A, as docs/method.md defines it."""
    power = np.abs(np.fft.fft2(SKEWED, y.shape)) ** 2
    damping = max(0.003, 0.1 * 10**2 / y.var())
    return np.fft.ifft2(np.fft.fft2(residual) * np.sqrt(power) / (power + damping)).real


@pytest.mark.parametrize(
    ("psf", "boundary", "risk", "weigh"),
    [
        (None, None, "prediction", lambda e, y: e),
        (SKEWED, "unknown", "prediction", lambda e, y: blur(e, SKEWED, "unknown")),
        (SKEWED, "reflect", "prediction", lambda e, y: blur(e, SKEWED, "reflect")),
        (SKEWED, "periodic", "projection", lambda e, y: e),
        (ECHO, "periodic", "projection", lambda e, y: (e + np.roll(e, 8, 1)) / 2),
        (SKEWED, "unknown", "auto", lambda e, y: damped(blur(e, SKEWED, "unknown"), y)),
    ],
)
@pytest.mark.long
def test_sure_is_unbiased_and_knows_its_own_error(photo, psf, boundary, risk, weigh):
    operator = boundary and Convolution(psf, (96, 16), boundary=boundary)
    rows, columns = operator.input_shape if operator else (96, 16)
    gap, error, claimed = simulate(photo[:rows, 50 : 50 + columns], operator, risk, weigh)
    standard_error = gap.std() / np.sqrt(len(gap))
    assert standard_error < 0.03 * error.mean()  # or the test would have no power
    assert abs(gap.mean()) < 3 * standard_error
    assert claimed.mean() == pytest.approx(gap.std(), rel=0.2)


def test_dof_is_the_trace_of_the_jacobian(rng):
    y = rng.normal(size=(6, 5))
    solver, h = ChambollePock(iterations=200), 1e-6

    def solve(data):
        return st.solve(data, TV(), 0.4, solver=solver).estimate

    jacobian = matrix_of(lambda unit: (solve(y + h * unit) - solve(y)) / h, y.shape)
    result = st.assess(y, TV(), 0.4, sigma=1e-3, probes=400, solver=solver)
    assert result.dof == pytest.approx(np.trace(jacobian), rel=0.04)


def test_without_a_penalty_the_risk_is_the_noise(photo):
    result = st.assess(photo, TV(), 0, sigma=3)
    assert result.dof == pytest.approx(photo.size)
    assert result.rmse == pytest.approx(3)


@pytest.mark.parametrize(("psf", "boundary"), [(SKEWED, "unknown"), ([[1, 1.0001]], "periodic")])
def test_a_projection_risk_that_cannot_be_had_is_replaced_openly(rng, photo, psf, boundary):
    y = photo[:32, :32] + rng.normal(0, 5, (32, 32))
    operator = Convolution(psf, y.shape, boundary=boundary)
    with pytest.warns(st.SuretuneWarning, match="damped projection"):
        result = st.assess(y, TV(), 2, operator=operator, sigma=5, risk="projection")
    assert result.criterion == "damped projection"
