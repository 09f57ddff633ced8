import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from oracles import blur, matrix_of
from scipy import ndimage

import suretune as st
from suretune.operators import Convolution, Gradient, Identity
from suretune.operators.curvature import Curvature

BOUNDARIES = ["unknown", "periodic", "reflect"]


@some.composite
def convolutions(draw):
    """Of any parity, symmetric or not, and with a PSF that may be larger than the image."""
    ndim = draw(some.integers(1, 3))
    longest = {1: 9, 2: 6, 3: 3}[ndim]
    shape, extent = (draw(some.tuples(*[some.integers(1, longest)] * ndim)) for _ in range(2))
    psf = np.random.default_rng(draw(some.integers(0, 99))).uniform(-0.2, 1, extent)
    for axis in draw(some.sets(some.integers(0, ndim - 1))):
        psf = psf + np.flip(psf, axis)
    return Convolution(psf, shape, boundary=draw(some.sampled_from(BOUNDARIES)))


shapes = some.lists(some.integers(1, 5), min_size=1, max_size=3).map(tuple)
operators = convolutions() | shapes.map(Gradient) | shapes.map(Curvature) | shapes.map(Identity)


@given(operators)
def test_adjoint_identity_holds_with_leading_axes(operator):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 3, *operator.input_shape))
    y = rng.normal(size=(2, 3, *operator.output_shape))
    assert np.sum(operator.apply(x) * y) == pytest.approx(np.sum(x * operator.adjoint(y)))
    np.testing.assert_allclose(operator.apply(x)[1, 2], operator.apply(x[1, 2]), atol=1e-12)


@given(operators)
def test_float32_stays_float32(operator):
    x = np.ones(operator.input_shape, np.float32)
    assert operator.adjoint(operator.apply(x)).dtype == np.float32


@given(convolutions())
def test_convolution_is_scipys(operator):
    x = np.random.default_rng(0).normal(size=operator.input_shape)
    if operator.boundary == "unknown":
        expected = ndimage.convolve(x, operator.psf, mode="constant")[operator.frame]
        np.testing.assert_allclose(expected, blur(x, operator.psf, "unknown"), atol=1e-12)
    else:
        # Padded by hand: ndimage's own reflection fails once the kernel is far the larger.
        mode = {"periodic": "wrap", "reflect": "symmetric"}[operator.boundary]
        expected = ndimage.convolve(np.pad(x, 9, mode), operator.psf)[(slice(9, -9),) * x.ndim]
    np.testing.assert_allclose(operator.apply(x), expected, atol=1e-12)


@given(convolutions() | shapes.map(Gradient) | shapes.map(Curvature))
def test_gram_bound_dominates_and_is_exact_when_it_says_so(operator):
    matrix = matrix_of(operator.apply, operator.input_shape)
    gram, basis = matrix.T @ matrix, operator.basis
    diagonal = np.asarray(operator.gram_bound(basis))
    bound = matrix_of(lambda x: basis.filter(x, diagonal), operator.input_shape)
    assert np.linalg.eigvalsh(bound - gram).min() > -1e-9
    assert np.linalg.eigvalsh(gram).max() < operator.squared_norm + 1e-9
    if operator.is_diagonal:
        np.testing.assert_allclose(bound, gram, atol=1e-9)


def test_gradient_is_forward_differences(rng):
    x = rng.normal(size=(4, 5))
    down, across = Gradient(x.shape).apply(x)
    np.testing.assert_array_equal(down, np.diff(x, axis=0, append=x[-1:]))
    np.testing.assert_array_equal(across, np.diff(x, axis=1, append=x[:, -1:]))


def test_wrong_shape_is_named():
    with pytest.raises(st.InputError, match=r"\(3, 5\).*\(3, 4\)"):
        Gradient((3, 4)).apply(np.zeros((3, 5)))
