"""Inversion through an operator that is not exact. The data come from a finer grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy import sparse
from skimage import data, transform

import suretune as st
from suretune.penalties import TV, NonNegative
from suretune.risk.blocks import block_numbers, folds_of
from suretune.risk.estimate import RiskEstimate
from suretune.search.monitor import Monitor
from suretune.search.parsimonious import Parsimonious

SIDE, VIEWS, BINS, FINER = 32, 20, 48, 4
PENALTY = TV() + NonNegative()


def projector(finer):
    """Each point of a grid is shared between its two nearest detectors."""
    side = SIDE * finer
    rows, columns = (np.indices((side, side)).reshape(2, -1) - (side - 1) / 2) / finer
    views = []
    for angle in np.linspace(0, np.pi, VIEWS, endpoint=False):
        share, left = np.modf(columns * np.cos(angle) + rows * np.sin(angle) + (BINS - 1) / 2)
        places = (np.r_[left, left + 1].astype(int), np.tile(np.arange(side**2), 2))
        views.append(sparse.csr_array((np.r_[1 - share, share], places), (BINS, side**2)))
    return sparse.vstack(views).tocsr() / finer**2


@pytest.fixture(scope="module")
def scan():
    fine = transform.resize(data.shepp_logan_phantom(), (SIDE * FINER,) * 2)
    truth = fine.reshape(SIDE, FINER, SIDE, FINER).mean((1, 3))
    y = np.random.default_rng(0).normal(projector(FINER) @ fine.ravel(), 0.002)
    options = {"operator": projector(1), "shape": truth.shape}
    solver = st.solvers.ADMM(iterations=300)
    estimates = (
        st.solve(y, PENALTY, lam, solver=solver, **options).estimate
        for lam in np.geomspace(0.003, 1, 7)
    )
    return truth, y, options, min(np.linalg.norm(x - truth) for x in estimates)


def test_lambda_does_not_collapse_onto_the_operators_error(scan):
    truth, y, options, least = scan
    seen = []
    result = st.tune(y, PENALTY, callback=seen.append, **options)
    assert np.linalg.norm(result.estimate - truth) < 1.2 * least
    assert result.converged
    assert seen == list(result.history)


def test_a_sigma_that_the_fit_contradicts_is_overruled(scan):
    truth, y, options, least = scan
    with pytest.warns(st.SuretuneWarning, match="counted as noise"):
        result = st.tune(y, PENALTY, sigma=0.002, **options)
    assert np.linalg.norm(result.estimate - truth) < 1.2 * least


def test_a_sigma_that_holds_is_kept(scan, rng):
    truth, _, options, _ = scan
    y = rng.normal(options["operator"] @ truth.ravel(), 0.1)
    result = st.tune(y, PENALTY, sigma=0.1, **options)
    assert result.sigma == 0.1
    assert result.criterion != "gcv"


def test_blocks_are_views_along_either_axis(scan):
    sinogram = scan[1].reshape(1, VIEWS, BINS)
    views = np.indices((VIEWS, BINS))[0]
    np.testing.assert_array_equal(block_numbers(sinogram, (SIDE, SIDE)), views)
    np.testing.assert_array_equal(block_numbers(sinogram.mT, (SIDE, SIDE)), views.T)


def test_the_centre_of_k_space_is_never_held_out(photo):
    lines = np.abs(np.fft.fft2(photo))[np.newaxis]
    folds = folds_of(lines, photo.shape)
    assert not any(fold[0, 0] for fold in folds)
    assert not np.all(folds, 0).any()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(some.floats(-6, 6), some.floats(0.01, 0.1))
def test_the_search_stops_above_the_best_where_the_risk_has_risen_by_its_slack(best, curvature):
    def risk(lam):
        return RiskEstimate(risk=1 + curvature * (np.log(lam[0]) - best) ** 2, lam=lam)

    found = Parsimonious(worth=0).minimise(risk, np.ones(1), Monitor()).best
    assert np.log(found.lam[0]) > best
    assert 1.08 < found.risk < 1.13 * (1 + curvature * np.log(2.5) ** 2 / 4)
