"""Users' own operators, and the penalties other than TV."""

import cvxpy as cp
import numpy as np
import pylops
import pytest
from oracles import matrix_of, psnr
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage import data

import suretune as st
from suretune.penalties import L1, TV, Hessian

both_solvers = pytest.mark.parametrize("solver", ["chambolle-pock", "admm"])
FORMS = [np.asarray, sparse.coo_array, sparse.csc_matrix, aslinearoperator, pylops.MatrixMult]


def minimiser(y, matrix, penalty):
    x = cp.Variable(matrix.shape[1])
    cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - y) / 2 + penalty(x))).solve(cp.CLARABEL)
    return x.value


@both_solvers
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [(40, 15), (20, 50)])
def test_lasso_agrees_with_cvxpy(rng, solver, form, size):
    matrix, y = rng.normal(size=size), 3 * rng.normal(size=size[0])
    expected = minimiser(y, matrix, lambda x: 4 * cp.norm1(x))
    estimate = st.solve(y, L1(), 4, operator=form(matrix), solver=solver).estimate
    np.testing.assert_allclose(estimate, expected, atol=1e-3)


@both_solvers
@pytest.mark.parametrize("form", FORMS)
def test_sparse_fused_lasso_agrees_with_cvxpy(rng, solver, form):
    matrix, differences = rng.normal(size=(25, 30)), np.diff(np.eye(30), axis=0)
    y = matrix @ np.repeat([0, 2, 0], 10) + rng.normal(size=25) + 5
    expected = minimiser(y, matrix, lambda x: 6 * cp.norm1(differences @ x) + cp.norm1(x))
    result = st.solve(y, L1(form(differences)) + L1(), [6, 1], operator=matrix, solver=solver)
    np.testing.assert_allclose(result.estimate, expected, atol=1e-3)


@both_solvers
def test_hessian_agrees_with_cvxpy(rng, solver):
    y = rng.normal(size=(8, 7))
    entries = [
        lambda u: np.pad(np.diff(u, 2, axis=0), [(1, 1), (0, 0)]),
        lambda u: np.pad(np.diff(u, 2, axis=1), [(0, 0), (1, 1)]),
        *[lambda u: np.pad(np.diff(np.diff(u, axis=0), axis=1), (0, 1))] * 2,
    ]

    def penalty(x):
        return 0.3 * cp.sum(
            cp.norm(cp.vstack([matrix_of(e, y.shape) @ x for e in entries]), axis=0)
        )

    expected = minimiser(y.ravel(), np.eye(y.size), penalty)
    estimate = st.solve(y, Hessian(), 0.3, solver=solver).estimate
    np.testing.assert_allclose(estimate.ravel(), expected, atol=1e-3)


def test_tv_and_hessian_together_beat_tv_on_shading(rng):
    truth = data.astronaut()[60:188, 160:288].mean(-1)
    y = truth + rng.normal(0, 15, truth.shape)
    alone, both = (st.tune(y, p, sigma=15, probes=1) for p in (TV(), TV() + Hessian()))
    assert list(both.params) == ["TV", "Hessian"]
    assert psnr(both.estimate, truth) > psnr(alone.estimate, truth) + 0.2


def test_a_tuned_lasso_is_near_the_best(rng):
    ratios = []
    for _ in range(5):
        matrix = rng.normal(size=(200, 300))
        clean = matrix[:, :25] @ rng.normal(size=25)
        y = clean + 2 * rng.normal(size=200)
        tuned = st.tune(y, L1(), operator=matrix, sigma=2)
        rivals = [st.solve(y, L1(), lam, operator=matrix) for lam in np.geomspace(10, 100, 8)]
        errors = [np.sum((matrix @ r.estimate - clean) ** 2) for r in (tuned, *rivals)]
        ratios.append(errors[0] / min(errors))
    assert np.median(ratios) < 1.1
    assert max(ratios) < 1.5


def test_a_image_is_recovered_from_random_pixels(rng, photo):
    truth = photo[:48, 40:80]
    seen = rng.permutation(truth.size)[: truth.size // 2]
    sampling = sparse.eye_array(truth.size, format="csr")[seen]
    y = truth.ravel()[seen] + rng.normal(0, 5, seen.size)
    result = st.tune(y, TV(), operator=sampling, shape=truth.shape, sigma=5)
    assert np.std(result.estimate - truth) < np.std(truth) / 3


def test_pylops_supplies_the_shape(rng):
    operator = pylops.Restriction((6, 5), [0, 2, 5], axis=0)
    assert st.solve(rng.normal(size=(3, 5)), TV(), 0.2, operator=operator).estimate.shape == (6, 5)


A = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"operator": LinearOperator((3, 4), A.dot, (1.02 * A.T).dot)}, "not the adjoint"),
        ({"operator": LinearOperator((3, 4), A.dot)}, "no adjoint"),
        ({"operator": A.T}, "4 rows, but y"),
        ({"operator": A, "shape": (2, 3)}, "4 columns, but must take"),
        ({"operator": 0 * A}, "zero everywhere"),
        ({"operator": A.T + 1j}, "but y has"),
        ({"operator": aslinearoperator(A.T + 1j)}, "but y has"),
        ({"operator": sparse.csr_array(A + np.inf)}, "infinite"),
        ({"operator": "blur"}, "must be a matrix"),
        ({"operator": A, "sigma": None, "method": "fdmc"}, "pass sigma"),
        ({"operator": A, "risk": "estimation"}, "x has 4 entries and y only 3"),
        ({"penalty": L1(A)}, "D has 4 columns"),
        ({"penalty": L1(st.operators.Gradient((4,)))}, "D takes shape"),
    ],
)
def test_bad_operators_are_named(options, words):
    with pytest.raises(st.InputError, match=words):
        st.tune([1, 5, 2], **{"penalty": L1(), "sigma": 1, **options})
