import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from oracles import blur, matrix_of, tv_minimiser

import suretune as st
from suretune.operators import Convolution
from suretune.penalties import TV
from suretune.solvers import ADMM, ChambollePock

both_solvers = pytest.mark.parametrize("solver", ["chambolle-pock", "admm"])
both_norms = pytest.mark.parametrize("isotropic", [True, False])


@both_solvers
@both_norms
@pytest.mark.parametrize("shape", [(1, 60), (1, 13, 11), (1, 17, 1), (1, 5, 4, 6), (3, 7, 8)])
def test_denoising_agrees_with_cvxpy(rng, solver, isotropic, shape):
    y = rng.normal(size=shape) + 3 * (np.indices(shape).sum(0) > 8)
    expected, minimum, objective = tv_minimiser(y, shape[1:], {isotropic: 0.7})
    estimate = st.solve(y, TV(isotropic), 0.7, channel_axis=0, solver=solver).estimate
    np.testing.assert_allclose(estimate, expected, atol=1e-3)
    assert objective(estimate) == pytest.approx(minimum, rel=2e-5)


@both_solvers
@both_norms
@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
@pytest.mark.parametrize("psf", [[[1, 2, 1], [2, 5, 2], [1, 2, 1]], [[5, 1, 0], [2, 3, 1]]])
def test_deblurring_agrees_with_cvxpy(rng, photo, solver, isotropic, boundary, psf):
    psf = np.array(psf) / np.sum(psf)
    y = photo[20:56:3, 30:63:3] + rng.normal(0, 5, (12, 11))
    operator = Convolution(psf, y.shape, boundary=boundary)
    matrix = matrix_of(lambda x: blur(x, psf, boundary), operator.input_shape)
    expected, minimum, objective = tv_minimiser(
        y[None], operator.input_shape, {isotropic: 3.0}, matrix
    )
    estimate = st.solve(y, TV(isotropic), 3.0, operator=operator, solver=solver).estimate
    assert objective(estimate) == pytest.approx(minimum, rel=2e-5)
    # x itself need not be unique; Φx is.
    np.testing.assert_allclose(matrix @ estimate.ravel(), matrix @ expected.ravel(), atol=0.05)


@both_solvers
def test_a_sum_has_one_parameter_for_each_term(rng, solver):
    y = rng.normal(size=(9, 8))
    expected, _, _ = tv_minimiser(y[None], y.shape, {True: 0.3, False: 0.1})
    result = st.solve(y, TV() + TV(isotropic=False), [0.3, 0.1], solver=solver)
    np.testing.assert_allclose(result.estimate, expected[0], atol=1e-3)
    assert result.params == {"TV1": 0.3, "TV2": 0.1}


@settings(max_examples=25)
@given(
    some.tuples(some.integers(1, 9), some.integers(2, 9)),
    some.floats(-3, 2),
    some.booleans(),
    some.sampled_from(["chambolle-pock", "admm"]),
)
def test_any_shape_and_parameter_agrees_with_cvxpy(shape, log_lam, isotropic, solver):
    y = np.random.default_rng(shape).normal(size=shape)
    expected, _, _ = tv_minimiser(y[None], shape, {isotropic: 10**log_lam})
    estimate = st.solve(y, TV(isotropic), 10**log_lam, solver=solver).estimate
    np.testing.assert_allclose(estimate, expected[0], atol=1e-3)


@both_solvers
def test_extreme_parameters_give_the_data_and_their_mean(photo, solver):
    y = photo[:32, :32]
    np.testing.assert_allclose(st.solve(y, TV(), 0, solver=solver).estimate, y, atol=1e-9)
    np.testing.assert_allclose(st.solve(y, TV(), 1e30, solver=solver).estimate, y.mean(), atol=0.01)


def test_giving_up_is_a_warning_at_the_callers_line(photo):
    with pytest.warns(st.SuretuneWarning, match="did not converge in 15") as caught:
        result = st.solve(photo, TV(), 30, solver=ChambollePock(max_iterations=15))
    assert (result.converged, result.iterations) == (False, 15)
    assert result.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__


def test_solve_reports_no_risk(photo):
    result = st.solve(photo, TV(), 5, solver=ADMM(iterations=7))
    assert result.iterations == 7
    assert result.risk is result.sigma is result.gradient is result.history is result.rmse is None
