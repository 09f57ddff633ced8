"""Every risk and method against simulation, and the closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import matrix_of
from scipy import linalg, sparse

import suretune as st
from suretune.noise import Gaussian
from suretune.operators import Convolution, Mask, PartialDCT, PartialFourier, Subsample
from suretune.penalties import L1, TV, GroupL1, Nuclear, Ridge
from suretune.solvers import ChambollePock, ForwardBackward

RANDOM = np.random.default_rng(11)
LEFT, RIGHT = (np.linalg.qr(RANDOM.normal(size=(n, 20)))[0] for n in (30, 20))
TALL = LEFT * np.geomspace(0.5, 2, 20) @ RIGHT
WIDE = TALL.T
OWN = RANDOM.normal(size=(12, 30)) / 5
DEVIATIONS = np.geomspace(0.5, 2, 30)
COVARIANCE = linalg.toeplitz(0.6 ** np.arange(30)) * np.outer(DEVIATIONS, DEVIATIONS)
NOISES = {
    "white": (np.eye(30), Gaussian(1)),
    "unequal": (np.diag(DEVIATIONS), Gaussian(DEVIATIONS)),
    "correlated": (np.linalg.cholesky(COVARIANCE), Gaussian(covariance=COVARIANCE)),
}
RISKS = {
    "prediction": (TALL, "prediction", TALL),
    "estimation": (TALL, "estimation", np.eye(20)),
    "projection": (WIDE, "projection", np.linalg.pinv(WIDE) @ WIDE),
    "own": (TALL, OWN, OWN @ TALL),
}


def assert_unbiased(gaps, errors):
    standard_error = np.std(gaps) / np.sqrt(len(gaps))
    assert standard_error < 0.07 * np.mean(errors)  # or the test would have no power
    assert abs(np.mean(gaps)) < 3 * standard_error


@pytest.mark.parametrize(
    ("name", "method", "noise"),
    [(name, method, "white") for name in RISKS for method in ("exact", "mc", "fd", "fdmc")]
    + [("prediction", "fdmc", "unequal"), ("prediction", "mc", "correlated")]
    + [("estimation", "exact", "correlated"), ("own", "fdmc", "unequal")],
)
@pytest.mark.long
def test_every_risk_and_method_is_unbiased(name, method, noise):
    (matrix, risk, measure), (root, model) = RISKS[name], NOISES[noise]
    truth = np.where(np.arange(matrix.shape[1]) % 3, 0, 4.0)
    options = {"operator": matrix, "noise": model, "risk": risk, "method": method, "probes": 4}
    rows, gaps, errors = len(matrix), [], []
    for seed in range(250):
        y = matrix @ truth + root[:rows, :rows] @ np.random.default_rng(seed).normal(size=rows)
        solver = ForwardBackward(iterations=3)  # SURE holds for any iterate
        result = st.assess(y, L1(), 0.5, solver=solver, seed=seed, **options)
        errors.append(np.sum((measure @ (result.estimate - truth)) ** 2))
        gaps.append(result.risk - errors[-1])
    assert_unbiased(gaps, errors)


@pytest.mark.parametrize("case", ["denoising", "unequal", "sensing", "projection"])
@pytest.mark.long
def test_two_standard_errors_cover_the_true_error_19_times_in_20(photo, case):
    truth, sigma, covered = photo[20:60, 50:90], 10.0, []
    operator = {
        "sensing": PartialDCT(truth.shape, 800),
        "projection": Convolution([[0.7, 0.3]], truth.shape),
    }.get(case, st.operators.Identity(truth.shape))
    sigma = np.geomspace(5, 20, 40) if case == "unequal" else sigma
    options = {"operator": operator, "sigma": sigma, "risk": "projection", "probes": 1}
    for seed in range(400):
        y = operator.apply(truth) + sigma * np.random.default_rng(seed).normal(
            size=operator.output_shape
        )
        result = st.assess(y, TV(), 5, solver=ChambollePock(iterations=20), seed=seed, **options)
        error = (
            operator.apply(result.estimate - truth)
            if case == "sensing"
            else result.estimate - truth
        )
        covered.append(abs(result.risk - np.sum(error**2)) <= 2 * result.risk_error)
    assert 0.92 <= np.mean(covered) <= 0.985  # three binomial standard errors around 0.954


SHAPE = (4, 6)
OBSERVED = RANDOM.random(SHAPE) < 0.6


@pytest.mark.parametrize(
    "operator",
    [
        Mask(OBSERVED),
        PartialFourier(OBSERVED),
        Convolution([[0.5, 0.5]], SHAPE),
        Convolution([[0.1, 0.8, 0.1]], SHAPE, boundary="reflect"),
        Subsample(SHAPE, (1, 2)) @ Convolution([[0.7, 0.3]], SHAPE),
        2 * np.eye(24)[:9] @ st.operators.Identity(SHAPE),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_the_projection_risk_of_ridge_is_its_formula(rng, operator):
    y = operator.apply(rng.normal(size=SHAPE)) + rng.normal(size=operator.output_shape)
    matrix, flat = matrix_of(operator.apply, SHAPE), y.ravel()
    if np.iscomplexobj(matrix):
        matrix, flat = np.r_[matrix.real, matrix.imag], np.r_[flat.real, flat.imag]
    inverse = np.linalg.pinv(matrix, rtol=1e-9)
    hat = matrix @ np.linalg.solve(matrix.T @ matrix + 0.5 * np.eye(24), matrix.T)
    dof = np.trace(inverse @ hat @ inverse.T)
    expected = np.sum((inverse @ (hat @ flat - flat)) ** 2) - 4 * np.sum(inverse**2) + 8 * dof
    options = {"operator": operator, "sigma": 2, "solver": ForwardBackward(iterations=150)}
    result = st.assess(y, Ridge(), 0.5, risk="projection", method="exact", **options)
    assert (result.criterion, result.gradient) == ("projection", None)
    assert (result.risk, result.dof) == pytest.approx((expected, dof))


@pytest.mark.parametrize(
    ("penalty", "operator"),
    [
        (L1(), None),
        (GroupL1(3), None),
        (Nuclear(), None),
        (Ridge(), Convolution([[0.7, 0.3]], (5, 4))),
        (Ridge(), WIDE),
        (L1(), WIDE),
    ],
)
def test_closed_forms_equal_differentiation_and_differences(rng, penalty, operator):
    y = 2 * rng.normal(size=20 if operator is WIDE else (5, 4) if operator else (6, 4))
    long = ForwardBackward(iterations=400)
    closed, derived, differenced = (
        st.assess(y, penalty, 1.5, operator=operator, sigma=1e-4, method=method, solver=solver)
        for method, solver in (("exact", None), ("exact", long), ("fd", long))
    )
    assert 1 < closed.dof < y.size - 1
    assert derived.dof == pytest.approx(closed.dof, abs=1e-3)
    assert differenced.dof == pytest.approx(closed.dof, abs=1e-3)


def test_a_closed_form_serves_any_size_and_differentiation_does_not(rng):
    y = rng.normal(size=50_000)
    assert st.assess(y, L1(), 1, sigma=1, method="exact").dof == np.sum(np.abs(y) > 1)
    for method in ("exact", "fd"):
        with pytest.raises(st.InputError, match="use 'mc' or 'fdmc'"):
            st.assess(y.reshape(250, 200), TV(), 1, sigma=1, method=method)


@pytest.mark.parametrize("method", ["exact", "mc", "gcv"])
def test_each_method_tunes_ridge_near_its_best(rng, method):
    matrix = rng.normal(size=(400, 150)) * np.geomspace(1, 0.05, 150)
    clean = matrix @ rng.normal(size=150)
    y = clean + 3 * rng.normal(size=400)
    result = st.tune(
        y, Ridge(), operator=matrix, method=method, sigma=None if method == "gcv" else 3
    )
    fits = (
        np.linalg.solve(matrix.T @ matrix + lam * np.eye(150), matrix.T @ y)
        for lam in np.geomspace(1, 100, 30)
    )
    least = min(np.sum((matrix @ x - clean) ** 2) for x in fits)
    assert np.sum((matrix @ result.estimate - clean) ** 2) < 1.1 * least
    assert result.sigma == pytest.approx(3, rel=0.1)


def test_gcv_is_its_formula_and_the_default_without_sigma(rng):
    y, solver = TALL @ rng.normal(0, 3, 20) + rng.normal(size=30), ForwardBackward(iterations=200)
    hat = TALL @ np.linalg.solve(TALL.T @ TALL + np.eye(20), TALL.T)

    def assess(lam, probes):
        return st.assess(y, Ridge(), lam, operator=TALL, solver=solver, probes=probes)

    result = assess(1, 200)
    assert result.criterion == "gcv"
    assert result.dof == pytest.approx(np.trace(hat), rel=0.04)
    assert result.risk == pytest.approx(np.sum((hat @ y - y) ** 2) / (1 - result.dof / 30) ** 2)
    slope = (assess(1 + 1e-5, 5).risk - assess(1 - 1e-5, 5).risk) / 2e-5
    assert assess(1, 5).gradient[0] == pytest.approx(slope, rel=1e-4)


def test_gcv_says_when_it_has_no_score(rng):
    with pytest.warns(st.SuretuneWarning, match="too few degrees of freedom"):
        result = st.assess(rng.normal(size=20), Ridge(), 1e-9, operator=WIDE)
    assert "unknown" in result.summary()


@pytest.mark.parametrize("noise", ["unequal", "correlated"])
def test_the_data_term_is_whitened(rng, noise):
    root, model = NOISES[noise]
    whiten = np.linalg.inv(root) * np.linalg.det(root) ** (1 / 30)
    y, x = 3 * rng.normal(size=30) + 50, cp.Variable(30)
    cp.Problem(cp.Minimize(cp.sum_squares(whiten @ (x - y)) / 2 + 2 * cp.tv(x))).solve(cp.CLARABEL)
    np.testing.assert_allclose(st.solve(y, TV(), 2, noise=model).estimate, x.value, atol=2e-3)


@pytest.mark.filterwarnings("ignore:some pixels are far off")  # to a pooled σ, they are
def test_knowing_each_sigma_helps(rng, photo):
    truth = np.stack([photo[:64, :64]] * 2, -1)
    sigma = np.where(rng.random(truth.shape) < 0.5, 5, 40)
    y = truth + sigma * rng.normal(size=truth.shape)
    known, pooled = (st.denoise(y, sigma=s, channel_axis=-1) for s in (sigma, 28.5))
    assert np.std(known.estimate - truth) < 0.7 * np.std(pooled.estimate - truth)
    np.testing.assert_array_equal(known.sigma, sigma)
    assert "5 to 40" in known.summary()
    equal = st.denoise(y, sigma=np.full(2, 28.5), channel_axis=-1)
    np.testing.assert_array_equal(equal.estimate, pooled.estimate)


def test_a_black_box_sees_the_users_own_data_whatever_the_noise(rng):
    truth, sigma, given = rng.normal(size=4000), np.geomspace(0.5, 2, 4000), []
    y = truth + sigma * rng.normal(size=4000)

    def shrink(y, gain):
        given.append(y)
        return gain * y

    result = st.tune_function(shrink, y, {"gain": 1}, sigma=sigma)
    np.testing.assert_allclose(given[0], y)
    assert result.params["gain"] == pytest.approx(1 / (1 + np.mean(sigma**2)), abs=0.05)


def test_an_ill_conditioned_estimation_risk_warns(rng):
    with pytest.warns(st.SuretuneWarning, match="ill-conditioned"):
        st.assess(
            rng.normal(size=30),
            Ridge(),
            1,
            operator=TALL * np.geomspace(1, 1e-6, 20),
            sigma=1,
            risk="estimation",
            probes=1,
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"operator": np.c_[TALL, TALL[:, 0]], "risk": "estimation"}, "has rank 20"),
        ({"operator": Convolution([0.5, 0.5], (30,)), "risk": "estimation"}, "has rank 29"),
        (
            {"operator": sparse.random(30, 300_000, 1e-5, random_state=0), "risk": "projection"},
            "too large",
        ),
        ({"risk": WIDE.T}, "risk has 20 columns"),
        ({"sigma": np.ones(29)}, r"sigma has shape \(29,\)"),
        ({"sigma": -DEVIATIONS}, "above zero"),
        ({"noise": Gaussian(2)}, "only one"),
        ({"noise": "cauchy"}, "noise must be one of"),
        ({"sigma": None, "noise": Gaussian(covariance=np.ones((30, 30)))}, "positive definite"),
        ({"sigma": None, "noise": Gaussian(covariance=np.triu(COVARIANCE))}, "symmetric"),
        ({"sigma": None, "noise": Gaussian(covariance=np.eye(3))}, "30 × 30"),
        ({"method": "gcv", "risk": "projection"}, "only the prediction risk"),
        ({"method": "mc", "search": "paper"}, "needs a gradient"),
    ],
)
def test_what_cannot_be_had_is_refused_with_the_reason(options, words):
    with pytest.raises(st.InputError, match=words):
        st.tune(np.arange(30), L1(), **{"sigma": 1, **options})


def test_soft_thresholding_statistics_match_simulation(rng):
    truth, sigma, lam, step = np.array([0, 0, 1, -2.5, 4, 30]), 2, 2.2, 0.7
    exact, y = st.SoftThresholding(truth, sigma=sigma), truth + rng.normal(0, sigma, (400_000, 6))

    def kept_signs(values):
        return np.sign(values) * (np.abs(values) > lam)

    errors = np.sum((kept_signs(y) * (np.abs(y) - lam) - truth) ** 2, 1)
    slopes = np.sum(kept_signs(y) - kept_signs(y + step), 1) / step
    assert exact.risk(lam) == pytest.approx(errors.mean(), rel=5e-3)
    assert exact.dof(lam) == pytest.approx(np.abs(kept_signs(y)).sum(1).mean(), rel=5e-3)
    assert exact.dof_gradient(lam) + exact.bias(lam, step) == pytest.approx(slopes.mean(), rel=0.01)
    assert exact.variance(lam, step) == pytest.approx(slopes.var(), rel=0.01)
    for value, gradient in ((exact.risk, exact.risk_gradient), (exact.dof, exact.dof_gradient)):
        assert gradient(lam) == pytest.approx((value(lam + 1e-5) - value(lam - 1e-5)) / 2e-5)
    assert exact.risk(0) == pytest.approx(6 * sigma**2)
    with pytest.raises(st.InputError, match="twice lam"):
        exact.bias(lam, 5)
