"""Masks, spectral sampling, wavelets and compositions, against NumPy and PyWavelets."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as some
from oracles import blur, matrix_of

import suretune as st
from suretune.operators import Convolution, Gradient, Mask, PartialDCT, PartialFourier, Subsample
from suretune.operators.composition import RealPairs
from suretune.operators.resolvent import resolvent
from suretune.operators.sampling import Diagonal
from suretune.penalties import L1, TV, Wavelet


def some_of(shape, rng):
    observed = rng.random(shape) < 0.6
    observed.flat[0] = True
    return observed


KINDS = {
    "mask": lambda shape, rng: Mask(some_of(shape, rng)),
    "diagonal": lambda shape, rng: Diagonal(some_of(shape, rng) * rng.uniform(1, 2, shape), shape),
    "subsample": lambda shape, rng: Subsample(shape, rng.integers(1, 4, len(shape))),
    "dct": lambda shape, rng: PartialDCT(shape, 1 + int(np.prod(shape)) // 2, seed=3),
    "fourier": lambda shape, rng: RealPairs(PartialFourier(some_of(shape, rng))),
    "periodic": lambda shape, rng: Gradient(shape, periodic=True),
    "wavelet": lambda shape, rng: Wavelet("bior2.2", 2).analysis(shape),
    "two orientations": lambda shape, rng: Wavelet(two_orientations=True).analysis(shape),
    "composition": lambda shape, rng: (
        Subsample(shape, 2) @ Convolution(rng.random([2] * len(shape)), shape, boundary="reflect")
    ),
    "matrix first": lambda shape, rng: Gradient(shape) @ rng.normal(size=(int(np.prod(shape)), 3)),
    "matrix last": lambda shape, rng: (
        rng.normal(size=(3, int(np.prod(shape)))) @ Subsample(shape, 1)
    ),
}
shapes = some.lists(some.integers(1, 5), min_size=1, max_size=3).map(tuple)


@pytest.mark.parametrize("kind", KINDS)
@given(shapes, some.integers(0, 999))
def test_adjoint_norm_bound_and_resolvent(kind, shape, seed):
    rng = np.random.default_rng(seed)
    operator = KINDS[kind](shape, rng)
    matrix = matrix_of(operator.apply, operator.input_shape)
    y = rng.normal(size=(2, 3, *operator.output_shape))
    expected = y.reshape(6, -1) @ matrix
    np.testing.assert_allclose(operator.adjoint(y).reshape(6, -1), expected, atol=1e-10)
    assert operator.apply(operator.rough_inverse(y.astype(np.float32))).dtype == np.float32

    gram, basis = matrix.T @ matrix, operator.basis
    gains = np.asarray(operator.gram_bound(basis))
    bound = matrix_of(
        lambda x: basis.filter(x, gains) if basis else gains * x, operator.input_shape
    )
    assert np.linalg.eigvalsh(gram).max() <= operator.squared_norm + 1e-9
    assert np.linalg.eigvalsh(bound - gram).min() > -1e-9
    assert not operator.is_diagonal or np.allclose(bound, gram)

    b = rng.normal(size=(2, *operator.input_shape))
    solved = np.linalg.solve(np.eye(len(gram)) + 3 * gram, b.reshape(2, -1).T).T
    np.testing.assert_allclose(resolvent(operator, 3, b).reshape(2, -1), solved, atol=1e-9)


def test_values(rng):
    x, observed, psf = rng.normal(size=(6, 7)), some_of((6, 7), rng), rng.random((3, 2))
    np.testing.assert_array_equal(Mask(observed).apply(x), x[observed])
    spectrum = np.fft.fft2(x, norm="ortho")[observed]
    np.testing.assert_allclose(PartialFourier(observed).apply(x), spectrum)
    camera = Subsample(x.shape, (2, 3)) @ Convolution(psf, x.shape)
    np.testing.assert_allclose(camera.apply(x), blur(x, psf, "periodic")[::2, ::3])
    slopes = [np.roll(x, -1, axis) - x for axis in (0, 1)]
    np.testing.assert_allclose(Gradient(x.shape, periodic=True).apply(x), slopes)


def test_partial_dct_has_orthonormal_rows_and_keeps_the_mean():
    matrix = matrix_of(PartialDCT((5, 6), 12).apply, (5, 6))
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(12), atol=1e-12)
    np.testing.assert_allclose(matrix[0], 30**-0.5)
    assert not np.allclose(matrix, matrix_of(PartialDCT((5, 6), 12, seed=1).apply, (5, 6)))


@pytest.mark.parametrize("family", ["haar", "db2", "sym4"])
def test_the_wavelet_penalty_is_the_orthogonal_one_averaged_over_shifts(rng, family):
    x, penalty = rng.normal(size=(32, 28)), Wavelet(family, 2)

    def orthogonal(shift):
        levels = pywt.wavedec2(np.roll(x, shift, (0, 1)), family, "periodization", level=2)
        return sum(np.abs(band).sum() for level in levels[1:] for band in level)

    expected = np.mean([orthogonal(shift) for shift in np.ndindex(4, 4)])
    assert np.abs(penalty.analysis(x.shape).apply(x)).sum() == pytest.approx(expected)


def test_two_orientations_have_the_papers_taps():
    impulse = np.zeros((32, 32))
    impulse[0, 0] = 1
    bands = Wavelet("db2", 3, two_orientations=True).analysis((32, 32)).apply(impulse)
    np.testing.assert_allclose(np.abs(bands).max((1, 2)), np.repeat([1 / 4, 1 / 16, 1 / 64], 2))
    taps = np.array(pywt.Wavelet("db2").dec_hi)
    np.testing.assert_allclose(
        bands[0], np.pad(taps[:, None] / taps[1] / 4, ((0, 28), (0, 31))), atol=1e-12
    )


def test_a_image_is_recovered_from_complex_samples(rng, photo):
    truth = photo[:64, 40:104]
    radius = np.hypot(*np.ix_(np.fft.fftfreq(64), np.fft.fftfreq(64)))
    scanner = PartialFourier(rng.random(truth.shape) < 1.5 * np.exp(-5 * radius))
    clean = scanner.apply(truth)
    y = clean + rng.normal(0, 5, clean.shape) + 1j * rng.normal(0, 5, clean.shape)
    result = st.tune(y, TV(), operator=scanner, sigma=5)
    assert result.observations == 2 * y.size
    assert np.std(result.estimate - truth) < 0.6 * np.std(scanner.adjoint(y) - truth)
    error = np.sum(np.abs(scanner.apply(result.estimate) - clean) ** 2)
    assert abs(result.risk - error) < 3 * result.risk_error


class Lopsided(Mask):
    def _adjoint(self, y):
        return 1.1 * super()._adjoint(y)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Mask([0.5, 1]), "True and False"),
        (lambda: Mask([False, False]), "false everywhere"),
        (lambda: Subsample((4, 4), (1, 2, 3)), "one per axis"),
        (lambda: Subsample((4, 4), 0), "factor"),
        (lambda: PartialDCT((2, 2), 5), "from 1 to 4"),
        (lambda: Gradient((3,)) @ Subsample((8,), 2), r"takes shape \(3,\)"),
        (lambda: Subsample((2,), 1) @ PartialFourier([1, 1]), "only A"),
        (lambda: st.solve([1, 2], L1(), 1, operator=Lopsided([1, 1])), "not the adjoint"),
        (lambda: st.solve([1, 2], L1(Lopsided([1, 1])), 1), "not the adjoint"),
        (lambda: Gradient((2,)) @ Lopsided([1, 1]), "not the adjoint"),
        (lambda: Lopsided([1, 1]) @ Subsample((4,), 2), "not the adjoint"),
    ],
)
def test_bad_operators_are_named(call, words):
    with pytest.raises(st.InputError, match=words):
        call()
