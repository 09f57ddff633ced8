"""What every public operator does, alone and in the verbs."""

import pickle

import numpy as np
import pytest
from oracles import matrix_of

import suretune as st
from suretune import operators
from suretune.operators.composition import RealPairs

SHAPE = (6, 8)
OBSERVED = np.random.default_rng(0).random(SHAPE) < 0.6
PSF = np.array([[0.1, 0.5], [0.3, 0.1]])


def running_sum(x):
    return x.cumsum(0) / 4


def reverse_running_sum(y):
    return y[::-1].cumsum(0)[::-1] / 4


OPERATORS = {
    "Identity": operators.Identity(SHAPE),
    "Convolution": operators.Convolution(PSF, SHAPE),
    "Convolution reflect": operators.Convolution(PSF, SHAPE, boundary="reflect"),
    "Convolution unknown": operators.Convolution(PSF, SHAPE, boundary="unknown"),
    "Gradient": operators.Gradient(SHAPE),
    "Mask": operators.Mask(OBSERVED),
    "Subsample": operators.Subsample(SHAPE, 2),
    "PartialDCT": operators.PartialDCT(SHAPE, 30, 0),
    "PartialFourier": operators.PartialFourier(OBSERVED),
    "from_functions": operators.from_functions(running_sum, reverse_running_sum, SHAPE),
    "matrix": np.random.default_rng(0).normal(size=(30, 48)) / 6 @ operators.Subsample(SHAPE, 1),
}


@pytest.fixture(params=OPERATORS)
def operator(request):
    return OPERATORS[request.param]


def real(operator):
    return RealPairs(operator) if operator.is_complex else operator


def test_every_operator_is_covered():
    assert set(operators.__all__) - {"Operator"} <= set(OPERATORS)


def test_the_adjoint_and_the_bound_on_the_norm(rng, operator):
    operator = real(operator)
    matrix = matrix_of(operator.apply, operator.input_shape)
    y = rng.normal(size=(2, *operator.output_shape))
    expected = y.reshape(2, -1) @ matrix
    np.testing.assert_allclose(operator.adjoint(y).reshape(2, -1), expected, atol=1e-10)
    assert np.linalg.norm(matrix, 2) ** 2 <= operator.squared_norm + 1e-9


def test_what_it_declares_is_true(rng, operator):
    x = rng.normal(size=operator.input_shape)
    y = operator.apply(x)
    assert np.iscomplexobj(y) == operator.is_complex
    assert np.array_equal(y, x) == operator.is_identity
    assert operator.in_view(x).shape == SHAPE
    if operator.point_spread() is not None:
        np.testing.assert_allclose(operator.apply(np.ones(x.shape)), operator.point_spread().sum())


def test_it_keeps_float32_and_survives_pickling(rng, operator):
    x = rng.normal(size=operator.input_shape).astype(np.float32)
    copy = pickle.loads(pickle.dumps(operator))
    np.testing.assert_array_equal(copy.apply(x), operator.apply(x))
    assert operator.adjoint(operator.apply(x)).dtype == np.float32


def test_a_ridge_fit_and_its_dof_are_those_of_its_matrix(rng, operator):
    matrix = matrix_of(real(operator).apply, operator.input_shape)
    truth = rng.normal(size=operator.input_shape)
    inverse = np.linalg.solve(matrix.T @ matrix + 0.3 * np.eye(truth.size), matrix.T)
    options = {"operator": operator, "sigma": 0.1, "method": "exact"}
    result = st.assess(operator.apply(truth), st.penalties.Ridge(), 0.3, **options)
    expected = inverse @ matrix @ truth.ravel()
    np.testing.assert_allclose(result.estimate.ravel(), expected, atol=0.01)
    assert result.dof == pytest.approx(np.trace(matrix @ inverse), rel=0.01)
