import numpy as np
import pytest

import suretune as st
from suretune.operators import Convolution
from suretune.penalties import TV

Y = np.random.default_rng(0).normal(size=(8, 9))
PSF = np.ones((3, 3)) / 9

VERBS = {
    "denoise": st.denoise,
    "deblur": lambda y, **options: st.deblur(y, PSF, **options),
    "tune": lambda y, **options: st.tune(y, TV(), **options),
    "assess": lambda y, **options: st.assess(y, TV(), 1, **options),
    "solve": lambda y, **options: st.solve(y, TV(), 1, **options),
}


def assert_refused(call, words):
    with pytest.raises(ValueError, match=words) as caught:
        call()
    assert caught.type is st.InputError
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("y", "words"),
    [
        (np.where(Y > 1, np.inf, Y), "y has .* infinite"),
        (np.zeros((0, 4)), "y is empty"),
        ([["a"]], "y must hold real"),
        ([[1, 2], [3]], "y must be a rectangular"),
        (3.0, "at least one axis"),
    ],
)
def test_bad_data(verb, y, words):
    assert_refused(lambda: VERBS[verb](y), words)


@pytest.mark.parametrize("verb", ["denoise", "deblur"])
def test_images_are_real(verb):
    assert_refused(lambda: VERBS[verb](Y + 1j), "y must hold real")


@pytest.mark.parametrize("verb", ["tune", "assess", "solve"])
def test_the_general_verbs_take_no_gaps(verb):
    assert_refused(lambda: VERBS[verb](np.where(Y > 1, np.nan, Y)), "y has .* NaN")
    assert_refused(lambda: VERBS[verb](np.ma.masked_greater(Y, 1)), "y has masked")


@pytest.mark.parametrize("verb", ["denoise", "deblur", "tune", "assess"])
@pytest.mark.parametrize("sigma", [0, -1, np.nan, np.inf, "1", True, np.ones((2, 2)), 1e-30])
def test_bad_sigma(verb, sigma):
    assert_refused(lambda: VERBS[verb](Y, sigma=sigma), "sigma")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: st.deblur(Y, np.zeros((3, 3))), "psf is zero"),
        (lambda: st.deblur(Y, [[1, -1]]), "psf sums to zero"),
        (lambda: st.deblur(Y, [[1, np.nan]]), "psf has 1 NaN"),
        (lambda: st.deblur(Y, np.ones((2, 2, 2)) / 8), "same number of axes"),
        (lambda: st.deblur(Y, PSF, boundary="wrap"), "boundary must be one of"),
        (lambda: st.denoise(Y, channel_axis=2), "channel_axis"),
        (lambda: st.denoise(Y[0], channel_axis=0), "besides channel_axis"),
        (lambda: st.denoise(Y, penalty="tv"), "penalty must be"),
        (lambda: st.denoise(Y, penalty=TV), "penalty must be"),
        (lambda: st.denoise(Y, seed=-1), "seed"),
        (lambda: st.denoise(Y, callback=3), "callback"),
        (lambda: st.solve(Y, TV(), -1), "lam must be zero or more"),
        (lambda: st.solve(Y, TV(), [1, 2]), "lam needs 1"),
        (lambda: st.solve(Y, TV(), 1, operator=Convolution(PSF, (9, 8))), r"y has shape \(8, 9\)"),
        (lambda: st.solve(Y, TV(), 1, shape=(72,)), "shape is"),
        (lambda: st.solve(Y, TV(), 1, solver="newton"), "solver must be one of"),
        (lambda: st.assess(Y, TV(), 1, risk="other"), "risk must be one of"),
        (lambda: st.assess(Y, TV(), 1, method="other"), "method must be one of"),
        (lambda: st.assess(Y, TV(), 1, probes=0), "probes"),
        (lambda: st.assess(np.ones((5, 5)), TV(), 1), "pass sigma"),
        (lambda: st.tune(Y, TV(), start=0), "start must be above zero"),
        (lambda: st.solvers.ADMM(tolerance=0), "tolerance"),
        (lambda: Convolution(PSF, (0, 3)), "shape must be"),
    ],
)
def test_bad_arguments(call, words):
    assert_refused(call, words)
