"""The compiled paths give the generic path's iterates, derivatives included."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import suretune as st
from suretune.operators import Convolution, Identity, Mask
from suretune.operators.sampling import Diagonal
from suretune.operators.wavelets import Undecimated
from suretune.penalties import TGV, TV, Hessian
from suretune.solvers import ADMM, ChambollePock
from suretune.solvers.cost import Cost
from suretune.solvers.primal_dual import PrimalDualRun


def exercised(run, dtype):
    run.advance(np.array([[0.4], [1]], dtype), 0, 10)
    run.extrapolate(np.array([0.1]))
    run.advance(np.array([[0.5], [1]], dtype), 10, 10)
    run.advance(np.array([[0.5], [1]], dtype), 20, 3)
    return run


def assert_same_iterates(kind, operator, channels, isotropic, dtype, threads=1, spacing=None):
    y = np.random.default_rng(0).normal(size=(2, channels, *operator.output_shape)).astype(dtype)
    problem = Cost(y[0], operator, (TV(isotropic, spacing=spacing),))
    fused, generic = (kind(fused=flag).begin(problem, y, threads) for flag in (True, False))
    assert type(generic) is PrimalDualRun
    assert type(fused) is not PrimalDualRun
    for run in (fused, generic):
        exercised(run, dtype)
    assert fused.estimate().dtype == generic.estimate().dtype == dtype
    difference = np.abs(fused.estimate() - generic.estimate())
    if dtype == np.float64:
        assert difference.max() < 1e-9
    else:
        # Rounding can put a coefficient on the other side of the threshold, where the
        # derivative jumps and the value does not.
        assert difference[0].max() < 1e-4
        assert np.median(difference[1]) < 2e-5
    return fused


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("channels", "shape", "isotropic"),
    [
        (1, (700,), True),
        (1, (37, 41), True),
        (1, (37, 41), False),
        (3, (9, 70), True),
        (1, (7, 23, 29), True),
    ],
)
def test_denoising(channels, shape, isotropic, dtype):
    assert_same_iterates(ChambollePock, Identity(shape), channels, isotropic, dtype)


@pytest.mark.parametrize("blurred", [False, True])
def test_unequal_voxels(blurred):
    shape = (5, 9, 8)
    operator = Convolution(np.ones((2, 2, 2)) / 8, shape) if blurred else Identity(shape)
    kind = ADMM if blurred else ChambollePock
    assert_same_iterates(kind, operator, 1, True, np.float64, spacing=(3, 1, 1.5))


@pytest.mark.parametrize("kind", [ADMM, ChambollePock])
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize(("channels", "shape"), [(1, (150, 162)), (3, (45, 500))])
def test_deblurring_with_fused_transforms(rng, channels, shape, boundary, kind, monkeypatch):
    monkeypatch.setattr("suretune.solvers.cost.COMPILED_FROM", np.inf)  # the yardstick is NumPy's
    psf = rng.uniform(size=(4, 3))
    operator = Convolution(psf / psf.sum(), shape, boundary=boundary)
    y = rng.normal(size=(2, channels, *shape))
    problem = Cost(y[0], operator, (TV(),))
    exact, generic, fused = (
        exercised(kind(fused=flag).begin(problem, y.astype(dtype), 1), dtype)
        for flag, dtype in [(False, np.float64), (False, np.float32), (True, np.float32)]
    )
    assert type(fused).__name__ == "FusedImageRun"
    mine, usual = (np.abs(run.estimate() - exact.estimate()) for run in (fused, generic))
    assert np.quantile(mine[0], 0.99) < min(4 * np.quantile(usual[0], 0.99), 1e-3)
    assert np.median(mine[1]) < min(4 * np.median(usual[1]), 1e-3)


@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("blurred", [False, True])
def test_a_map_of_parameters_and_the_duals(rng, blurred, components):
    shape, kind = (160, 250), ADMM if blurred else ChambollePock
    blur = Convolution(np.ones((3, 3)) / 9, shape, boundary="unknown")
    y = rng.normal(size=(components, 1, *shape)).astype(np.float32)
    problem = Cost(y[0], blur if blurred else Identity(shape), (TV(grid=(3, 2)),))
    fused, generic = (kind(fused=flag).begin(problem, y, 2) for flag in (True, False))
    lam = rng.uniform(0.2, 1, (components, 6)).astype(np.float32)
    for run in (fused, generic):
        run.advance(lam, 0, 10)
    assert np.quantile(np.abs(fused.estimate() - generic.estimate()), 0.9) < 1e-4
    np.testing.assert_allclose(fused.subgradients(), generic.subgradients(), atol=1e-4)


@given(some.tuples(some.integers(1, 40), some.sampled_from([1, 2, 15, 16, 17, 511, 512, 513])))
def test_denoising_at_awkward_sizes(shape):
    assert_same_iterates(ChambollePock, Identity(shape), 1, True, np.float64)


@pytest.mark.parametrize("shape", [(70_001,), (301, 211), (140, 19, 21)])
def test_bands_leave_no_seam(shape):
    run = assert_same_iterates(ChambollePock, Identity(shape), 1, True, np.float64, threads=3)
    assert len(run.bands) == 3


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", [ADMM, ChambollePock])
@pytest.mark.parametrize("boundary", ["unknown", "periodic"])
@pytest.mark.parametrize(
    ("channels", "shape"), [(1, (53,)), (1, (19, 22)), (1, (19, 1)), (3, (11, 8)), (1, (5, 9, 8))]
)
def test_deblurring(rng, channels, shape, boundary, kind, dtype):
    psf = rng.uniform(size=(4, 3, 2)[: len(shape)])
    operator = Convolution(psf / psf.sum(), shape, boundary=boundary)
    assert_same_iterates(kind, operator, channels, True, dtype)


@pytest.mark.parametrize(
    "penalty", [Hessian(), TGV(ratio=0.7), TV() + Hessian(), TGV() + Hessian()]
)
@pytest.mark.parametrize("shape", [(1, 700), (2, 37, 41), (1, 3, 300), (1, 7, 19, 23)])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_one_kernel_serves_every_norm_of_differences(has_gaps, penalty, shape, rng, monkeypatch):
    monkeypatch.setattr("suretune.solvers.routes.COMPILED_FROM", 0)
    spacing = rng.uniform(1, 2, len(shape) - 1)
    terms = tuple(replace(term, spacing=spacing) for term in penalty.terms)
    y, lam = rng.normal(size=(3, *shape)), rng.uniform(0.1, 0.4, (3, len(terms)))
    operator = Mask(rng.random(shape[1:]) < 0.7) if has_gaps else Identity(shape[1:])
    y = operator.apply(y)
    problem, kind = Cost(y[0], operator, terms), ADMM if has_gaps else ChambollePock
    fused, generic = (kind(fused=flag).begin(problem, y, 1) for flag in (True, False))
    for run in fused, generic:
        run.advance(lam, 0, 10)
        run.extrapolate(np.array([0.1, -0.05]))
        run.advance(lam, 10, 7)
    assert type(fused).__name__ == "FusedStencilRun"
    np.testing.assert_allclose(fused.estimate(), generic.estimate(), atol=1e-9)
    for mine, usual in zip(fused.subgradients(), generic.subgradients(), strict=True):
        np.testing.assert_allclose(mine, usual, atol=1e-9)


@pytest.mark.parametrize("scales", [range(1, 4), [2]])
@pytest.mark.parametrize("shape", [(5000,), (37, 41), (1, 9, 6), (4, 5, 11)])
def test_the_wavelet_cascade_is_the_filter_bank(shape, scales, rng, monkeypatch):
    bank = Undecimated(shape, "db2", scales, False)
    monkeypatch.setattr("suretune.operators.wavelets.CASCADE_FROM", 0)
    cascade = Undecimated(shape, "db2", scales, False)
    x, y = rng.normal(size=(2, *shape)), rng.normal(size=(2, *bank.output_shape))
    np.testing.assert_allclose(cascade.apply(x), bank.apply(x), atol=1e-12)
    np.testing.assert_allclose(cascade.adjoint(y), bank.adjoint(y), atol=1e-12)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("components", [1, 2])
def test_a_blur_with_gaps_and_weights_keeps_its_iterates(channels, components, rng):
    grid = (124, 131)
    weights = rng.uniform(0.5, 1.5, (channels, *grid)) * (rng.random((channels, *grid)) < 0.9)
    blur = st.operators.Convolution(rng.random((5, 4)) / 10, grid, boundary="unknown")
    y = (weights * rng.normal(size=(components, channels, *grid))).astype(np.float32)
    cost = Cost(y[0], Diagonal(weights, grid) @ blur, (st.penalties.TV(),))
    runs = [st.solvers.ADMM(fused=fused).begin(cost, y, 1) for fused in (True, False)]
    for run in runs:
        run.advance(np.array([[0.3], [1]], np.float32)[:components], 0, 8)
    assert type(runs[0]).__name__ == "FusedImageRun"
    np.testing.assert_allclose(runs[0].estimate(), runs[1].estimate(), atol=2e-4)
