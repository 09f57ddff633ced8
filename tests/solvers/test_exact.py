"""The exact generalized lasso: minimisers, certificates, local maps, paths and risks."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from oracles import matrix_of
from scipy import linalg, sparse

import suretune as st
from suretune.penalties import L1, TV, Fused, Hessian, Trend

DESIGNS = {
    "random": lambda rng, n, p: rng.normal(size=(n, p)),
    "whole": lambda rng, n, p: np.r_[np.ones((1, p)), rng.integers(-1, 2, (n - 1, p))],
    "rank two": lambda rng, n, p: rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)),
    "twins": lambda rng, n, p: rng.normal(size=(n, p))[:, np.arange(p) // 2],
    "unequal": lambda rng, n, p: rng.normal(size=(n, p)) * 10 ** rng.uniform(-4, 4, p),
    "hilbert": lambda rng, n, p: linalg.hilbert(max(n, p))[:n, :p],
    "identity": lambda rng, n, p: np.eye(p),
}
ROWS = {
    "lasso": lambda rng, m, p: np.eye(p),
    "random": lambda rng, m, p: rng.normal(size=(m, p)),
    "unequal": lambda rng, m, p: rng.normal(size=(m, p)) * 10 ** rng.uniform(-3, 3, (m, 1)),
    "graph": lambda rng, m, p: np.diff(np.eye(p)[np.r_[0, 1, rng.integers(p, size=m)]], axis=0),
    "sparse fused": lambda rng, m, p: np.r_[np.diff(np.eye(p), axis=0), np.eye(p)],
}


@some.composite
def problems(draw, designs=tuple(DESIGNS)):
    rng = np.random.default_rng(draw(some.integers(0, 9999)))
    n, p, m = draw(some.integers(1, 12)), draw(some.integers(2, 10)), draw(some.integers(1, 20))
    design = DESIGNS[draw(some.sampled_from(designs))](rng, n, p)
    rows, y = ROWS[draw(some.sampled_from(list(ROWS)))](rng, m, p), 3 * rng.normal(size=len(design))
    return design, rows, y.round() if draw(some.booleans()) else y


def least(design, rows, y, lam):
    x = cp.Variable(design.shape[1])
    objective = cp.sum_squares(design @ x - y) / 2 + lam * cp.norm1(rows @ x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is still an upper bound
        cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, tol_gap_rel=1e-11, tol_gap_abs=1e-11)
    return x.value


def assert_minimal(x, design, rows, y, lam):
    ours, theirs = (
        np.sum((design @ v - y) ** 2) / 2 + lam * np.abs(rows @ v).sum()
        for v in (x, least(design, rows, y, lam))
    )
    assert ours <= theirs * (1 + 1e-8) + 1e-11 * (y @ y)  # the minimum may be zero


not_unique = pytest.mark.filterwarnings("ignore:the minimiser is not unique")


@not_unique
@settings(max_examples=300)
@given(problems(), some.sampled_from([1e-3, 0.03, 0.5, 1, 2, 30]))
def test_no_worse_than_cvxpy_and_certified(problem, lam):
    design, rows, y = problem
    result = st.solve(y, L1(rows), lam, operator=design)
    x, signs = result.estimate, result.certificate
    assert_minimal(x, design, rows, y, lam)
    assert np.abs(signs).max() <= 1
    np.testing.assert_array_equal(signs[~result.cosupport], np.sign(rows @ x)[~result.cosupport])
    size = np.abs(design).max() * np.abs(y).max() + lam * np.abs(rows).max()
    np.testing.assert_allclose(design.T @ (y - design @ x), lam * signs @ rows, atol=1e-7 * size)


@not_unique
@given(problems(("random", "whole", "rank two", "twins", "identity")))
def test_the_path_has_every_knot_and_no_other(problem):
    design, rows, y = problem
    path = st.solution_path(y, L1(rows), operator=design)
    assert np.all(np.diff(path.knots) < 0)
    ends = np.r_[2 * path.knots[:1] if len(path.knots) else 1, path.knots, 0]
    fits = np.array([design @ path.at(lam).estimate for lam in ends])
    for k in range(len(ends) - 1):
        lam = 0.4 * ends[k] + 0.6 * ends[k + 1]
        np.testing.assert_allclose(
            design @ path.at(lam).estimate, 0.4 * fits[k] + 0.6 * fits[k + 1], atol=1e-6
        )
    slopes = np.diff(fits, axis=0) / np.diff(ends)[:, None]
    assert np.all(np.linalg.norm(np.diff(slopes, axis=0), axis=1) > 1e-7)
    assert_minimal(path.at(ends[-2] / 2).estimate, design, rows, y, ends[-2] / 2)


def test_tied_events_make_one_knot():
    path = st.solution_path([0, 2, 0, 2, 0, 2], Fused([(0, 1), (2, 3), (4, 5)]))
    np.testing.assert_allclose(path.knots, [1])
    assert path.dof.tolist() == [3, 6]


def test_a_failed_h0_is_reported(rng):
    design = rng.normal(size=(12, 6))
    with pytest.warns(st.SuretuneWarning, match="not unique"):
        st.solve(rng.normal(size=12), Fused(), 1, operator=design - design.mean(1, keepdims=True))


def test_among_many_minimisers_one_with_hj_is_returned(rng):
    design = np.tile(rng.normal(size=(20, 4)), 3)
    result = st.solve(design @ np.ones(12), L1(), 0.5, operator=design)
    active = design[:, result.estimate != 0]
    assert active.shape[1] == np.linalg.matrix_rank(active) == result.dof == 4


def setting(name, rng):
    """y, the penalty, λ and the other arguments, for each exact solver."""
    if name == "dense":
        return (
            3 * rng.normal(size=14),
            Fused(sparsity=0.5),
            1.0,
            {"operator": rng.normal(size=(14, 20))},
        )
    if name == "weighted":
        noise = st.noise.Gaussian(rng.uniform(0.5, 2, (4, 5)))
        return 3 * rng.normal(size=(4, 5)), TV(False), 0.9, {"noise": noise}
    if name == "chain":
        return 3 * rng.normal(size=25), Trend(2), 2.0, {}
    return 3 * rng.normal(size=(5, 6)), TV(False, periodic=name == "torus"), 0.9, {}


@pytest.mark.parametrize("name", ["dense", "weighted", "chain", "grid", "torus"])
def test_the_local_map_its_interval_and_its_jacobian(rng, name):
    y, penalty, lam, options = setting(name, rng)

    def solve(data, weight):
        return st.solve(data, penalty, weight, **options).estimate

    result, near = st.solve(y, penalty, lam, **options), y + 1e-5 * rng.normal(size=y.shape)
    np.testing.assert_allclose(
        result.local.at(y=near, lam=lam + 1e-5), solve(near, lam + 1e-5), atol=1e-10
    )
    low, high = result.local.interval
    for weight, holds in [
        (low * 1.0001, 1),
        (high / 1.0001, 1),
        (low / 1.001, 0),
        (high * 1.001, 0),
    ]:
        assert np.allclose(result.local.at(lam=weight), solve(y, weight), 0, 1e-9) == holds

    design = options.get("operator", np.eye(y.size))
    jacobian = design @ matrix_of(
        lambda e: (solve(y + 1e-6 * e, lam) - result.estimate) / 1e-6, y.shape
    )
    np.testing.assert_allclose(result.local.jacobian @ np.eye(y.size), jacobian, atol=1e-6)
    np.testing.assert_allclose(result.local.jacobian.T @ np.eye(y.size), jacobian.T, atol=1e-6)
    assert result.dof == pytest.approx(np.trace(jacobian), abs=1e-5)
    assert pickle.loads(pickle.dumps(result)).dof == result.dof


@given(some.integers(2, 30), some.integers(1, 60), some.floats(0.01, 5), some.integers(0, 999))
def test_any_graph_by_cuts(size, count, lam, seed):
    rng = np.random.default_rng(seed)
    y, adjacency = rng.normal(0, 3, size).round(seed % 2 * 9), np.zeros((size, size))
    adjacency[(0, *rng.integers(size, size=count)), (1, *rng.integers(size, size=count))] = (
        rng.uniform(0.2, 2, count + 1)
    )
    adjacency = np.triu(adjacency, 1)
    pairs = np.argwhere(adjacency)
    rows = np.diff(np.eye(size)[pairs], axis=1)[:, 0]
    for graph, matrix in (
        (pairs.tolist(), rows),
        (sparse.csr_array(adjacency + adjacency.T), rows * adjacency[adjacency > 0][:, None]),
    ):
        result = st.solve(y, Fused(graph), lam)
        assert_minimal(result.estimate, np.eye(size), matrix, y, lam)
        np.testing.assert_allclose(
            y - result.estimate, lam * result.certificate @ matrix, atol=1e-9
        )


@pytest.mark.parametrize("solver", ["exact", "admm"])
@pytest.mark.parametrize(
    ("order", "periodic", "axes"), [(0, 1, None), (1, False, None), (2, True, 0)]
)
def test_trends_on_a_lattice(rng, solver, order, periodic, axes):
    def differences(x):
        for axis in (0, 1) if axes is None else [axes]:
            wraps = periodic is True or (periodic is not False and axis == periodic)
            padded = np.concatenate([x, x.take(range(order + 1), axis)], axis) if wraps else x
            yield from np.diff(padded, order + 1, axis).ravel()

    y, rows = rng.normal(size=(6, 5)), matrix_of(lambda x: list(differences(x)), (6, 5))
    result = st.solve(y, Trend(order, axes=axes, periodic=periodic), 0.2, solver=solver)
    np.testing.assert_allclose(
        result.estimate.ravel(), least(np.eye(30), rows, y.ravel(), 0.2), atol=2e-4
    )


@pytest.mark.parametrize(
    ("rows", "risk"), [(12, "prediction"), (12, "projection"), (40, "estimation")]
)
@pytest.mark.long
def test_corollary_1_is_unbiased(rng, rows, risk):
    design, truth = rng.normal(size=(rows, 20)) / 2, np.repeat([0, 3, -1, 0], 5)
    measure = design if risk == "prediction" else np.linalg.pinv(design) @ design
    gaps, errors = [], []
    for _ in range(400):
        y = design @ truth + rng.normal(size=rows)
        result = st.assess(y, Fused(), 5, operator=design, sigma=1, risk=risk, method="exact")
        errors.append(np.sum((measure @ (result.estimate - truth)) ** 2))
        gaps.append(result.risk - errors[-1])
    assert np.std(gaps) / 20 < 0.08 * np.mean(errors)  # or the test would have no power
    assert abs(np.mean(gaps)) < 3 * np.std(gaps) / 20


def test_the_reliability_decays_as_one_over_the_count(rng):
    counts, reliability = [100, 1000, 10_000], []
    for count in counts:
        truth = np.repeat(rng.normal(0, 3, count // 20), 20)
        results = (
            st.assess(truth + rng.normal(size=count), Fused(), 2, sigma=1, method="exact")
            for _ in range(150)
        )
        reliability.append(
            np.mean([((r.risk - np.sum((r.estimate - truth) ** 2)) / count) ** 2 for r in results])
        )
    assert np.polyfit(np.log(counts), np.log(reliability), 1)[0] == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("risk", ["prediction", "estimation"])
def test_tuning_finds_the_least_risk_on_the_path(rng, risk):
    design = rng.normal(size=(40, 15))
    y = design @ np.repeat([0, 1, 0], 5) + 2 * rng.normal(size=40)
    options = {"operator": design, "sigma": 2, "method": "exact", "risk": risk}
    tuned = st.tune(y, Fused(), **options)
    risks = [st.assess(y, Fused(), lam, **options).risk for lam in np.geomspace(0.05, 300, 150)]
    assert tuned.risk <= min(risks) + 1e-4
    assert tuned.risk == pytest.approx(min(trial.risk for trial in tuned.history))


@pytest.mark.parametrize(
    ("penalty", "shape"), [(Fused() + L1(), (200,)), (Fused(), (3000,)), (Fused(), (40, 40))]
)
def test_exact_tuning_without_a_path(rng, penalty, shape):
    truth = np.zeros(shape)
    truth[len(truth) // 2 :] = 4
    result = st.tune(truth + rng.normal(size=shape), penalty, sigma=1, method="exact")
    assert np.std(result.estimate - truth) < 0.4
    assert result.certificate is not None


def test_proposition_1_agrees_with_counting_regions(rng, photo):
    y = photo[:48, 40:88] + rng.normal(0, 10, (48, 48))
    counted = st.assess(y, TV(False), 8, sigma=10, method="exact")
    same = st.operators.Subsample(y.shape, 1)  # an identity that the routes do not know for one
    probed = st.assess(y, TV(False), 8, sigma=10, method="exact", operator=same, probes=8)
    assert probed.certificate is None
    assert probed.dof == pytest.approx(counted.dof, rel=0.04)
    np.testing.assert_allclose(probed.estimate, counted.estimate, atol=0.1)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(rng, scale):
    for name in ("dense", "chain", "grid"):
        y, penalty, lam, options = setting(name, rng)
        plain, scaled = (st.solve(c * y, penalty, c * lam, **options) for c in (1, scale))
        np.testing.assert_allclose(scaled.estimate / scale, plain.estimate, atol=1e-10)
        np.testing.assert_array_equal(scaled.cosupport, plain.cosupport)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: st.solution_path(np.zeros(10**6), Fused()), "use the iterative"),
        (lambda: st.solution_path(np.zeros((300, 300)), TV(False)), "use the iterative"),
        (lambda: st.solution_path(np.zeros((4, 4)), TV()), "ℓ1 penalties"),
        (lambda: st.solve(np.zeros((4, 4)), Hessian(), 1, solver="exact"), "ℓ1 penalties"),
        (lambda: st.solution_path([1, 2, 3], L1(np.eye(4))), "D has 4 columns"),
        (lambda: st.solution_path([1, 2, 3], L1()).at(-1), "lam must be"),
        (lambda: st.solve([1, 2, 3], Trend(2), 1), "at least 4 points"),
        (lambda: st.solve([1, 2, 3], Trend(axes=1), 1), "axes"),
        (lambda: st.solve([1, 2, 3], Fused([(0, 3)]), 1), "from 0 to 2"),
        (lambda: st.solve([1, 2, 3], Fused(np.ones((3, 3))), 1), "pairs of indices"),
        (lambda: st.solve([1, 2], Fused(sparse.csr_array([[0, 1], [2, 0]])), 1), "both directions"),
        (lambda: st.assess([1, 2], L1(), 1, sigma=1, solver="exact", method="mc"), "its own dof"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(st.InputError, match=words):
        call()


def test_tune_takes_the_exact_route_for_a_trend_by_itself(rng):
    y = np.abs(np.arange(300) - 100) / 20 + rng.normal(size=300)
    expected = st.trend_filter(y, sigma=1).estimate
    np.testing.assert_allclose(st.tune(y, Trend(1), sigma=1).estimate, expected, atol=1e-8)
