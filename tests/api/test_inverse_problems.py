"""Your own problem: ill-conditioned, complex, counted, with your own penalty or function."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, ndimage, sparse
from skimage import transform

import suretune as st
from suretune.operators import from_functions
from suretune.operators.basis import Cosine
from suretune.penalties import L1, TGV, TV, Box, NonNegative, PlugAndPlay, Ridge
from suretune.util.arrays import rms

STEPS = np.diff(np.eye(30), axis=0)
COUNTS = st.noise.Poisson(link="identity")


def minimiser(x, cost, *constraints):
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)
    return x.value


@pytest.mark.parametrize("bound", [None, NonNegative(), Box(0, 0.97)])
def test_tikhonov_is_solved_directly_and_has_its_exact_dof(bound, rng):
    design = np.exp(-np.geomspace(0.01, 3, 50)[:, None] / np.geomspace(0.01, 3, 30))
    y = rng.normal(design @ np.sin(np.arange(30) / 5).clip(0), 0.02)
    penalty = Ridge(STEPS) if bound is None else Ridge(STEPS) + bound
    result, x = st.tune(y, penalty, operator=design, sigma=0.02), cp.Variable(30)
    limits = [] if bound is None else [x >= 0, x <= min(bound.high, 99)]
    cost = cp.sum_squares(design @ x - y) + result.lam[0] * cp.sum_squares(STEPS @ x)
    np.testing.assert_allclose(result.estimate, minimiser(x, cost, *limits), atol=2e-3)
    moved = [
        st.solve(y + step, penalty, result.lam, operator=design).estimate
        for step in 1e-7 * np.eye(50)
    ]
    assert result.dof == pytest.approx(
        np.trace((moved - result.estimate) @ design.T) / 1e-7, abs=0.01
    )
    assert rms(result.estimate - np.sin(np.arange(30) / 5).clip(0)) < 0.2


def test_a_large_quadratic_problem_goes_to_conjugate_gradients(rng):
    design = sparse.diags([1.0, 2, 1], [-1, 0, 1], (2000, 2000))
    y = rng.normal(design @ rng.normal(size=2000))
    expected = linalg.solve((design.T @ design).toarray() + 0.01 * np.eye(2000), design.T @ y)
    np.testing.assert_allclose(
        st.solve(y, Ridge(), 0.01, operator=design).estimate, expected, atol=1e-5
    )
    low, here, high = (
        st.assess(y, Ridge(), lam, operator=design, sigma=1) for lam in (0.49, 0.5, 0.51)
    )
    assert here.gradient[0] == pytest.approx((high.risk - low.risk) / 0.02, rel=0.01)


class Huber(st.penalties.Penalty):
    """As a textbook writes it, with a scale of 1."""

    def analysis(self, shape):
        return st.operators.Identity(shape)

    def magnitudes(self, x):
        return np.where(np.abs(x) < 1, x * x / 2, np.abs(x) - 0.5)

    def prox(self, x, t):
        return x - t * x / np.maximum(np.abs(x), 1 + t)


class Forgetful(Huber):
    def prox(self, x, t):
        found = np.zeros_like(x)
        found[0] = super().prox(x[0], t[0])
        return found


@pytest.mark.parametrize("penalty", [Huber(), Forgetful()])
def test_a_plain_prox_keeps_its_scale_and_gets_a_gradient(penalty, rng):
    np.testing.assert_allclose(
        st.solve([10.0, 3, -100], penalty, 5).estimate, [5, 0.5, -95], atol=1e-3
    )
    y = rng.normal(0, 4, 2000)
    low, here, high = (st.assess(y, penalty, lam, sigma=2) for lam in (0.19, 0.2, 0.21))
    assert here.gradient[0] == pytest.approx((high.risk - low.risk) / 0.02, rel=0.1)


def test_complex_minimisers_and_risks(rng):
    design, truth = rng.normal(size=(40, 30, 2)) @ [1, 1j] / 8, np.repeat([0, 3 + 2j, 0], 10)

    def drawn():
        return design @ truth + rng.normal(0, 0.3, (40, 2)) @ [1, 1j]

    y, x = drawn(), cp.Variable(30, complex=True)
    for penalty, rows in (L1(), np.eye(30)), (TV(), STEPS):
        expected = minimiser(x, cp.sum_squares(design @ x - y) / 2 + 0.4 * cp.norm1(rows @ x))
        np.testing.assert_allclose(
            st.solve(y, penalty, 0.4, operator=design).estimate, expected, atol=3e-3
        )
    gaps = []
    for seed in range(12):
        result = st.assess(y := drawn(), L1(), 0.4, operator=design, sigma=0.3, seed=seed, probes=2)
        noise = np.linalg.norm(y - design @ truth) ** 2 - 80 * 0.09
        gaps.append((result.risk - noise) / np.linalg.norm(design @ (result.estimate - truth)) ** 2)
    assert np.mean(gaps) == pytest.approx(1, abs=0.25)


@pytest.mark.long
def test_counts_with_the_identity_link(rng):
    design = ndimage.gaussian_filter1d(np.eye(30), 1).repeat(8, 0)
    truth = np.repeat([0.0, 20, 5], 10)
    y, x = rng.poisson(design @ truth), cp.Variable(30, nonneg=True)
    expected = minimiser(x, cp.sum(cp.kl_div(y, design @ x)) + 0.5 * cp.norm1(STEPS @ x))
    found = st.solve(y, TV(), 0.5, operator=design, noise=COUNTS).estimate
    np.testing.assert_allclose(found, expected, atol=0.05)
    risks, errors = [], []
    for seed in range(15):
        y = rng.poisson(mean := design @ truth)
        result = st.assess(y, TV(), 0.05, operator=design, noise=COUNTS, seed=seed, probes=3)
        risks.append(result.risk - np.sum((y - mean) ** 2 - y))
        errors.append(np.sum((design @ result.estimate - mean) ** 2))
    assert np.mean(risks) == pytest.approx(np.mean(errors), rel=0.25)


def test_a_projector_with_the_log_link_is_named(rng):
    sums = np.r_[np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))]
    with pytest.warns(st.SuretuneWarning, match="link='identity'"):
        st.solve(rng.poisson(20, 10), Ridge(), 1, operator=sums, shape=(5, 5), noise="poisson")


def test_tgv_is_cvxpys(rng):
    y = rng.normal(np.add.outer(np.arange(7.0), 3.0 * (np.arange(6) > 2)), 0.4)
    x, down, across = cp.Variable((7, 6)), cp.Variable((6, 6)), cp.Variable((7, 5))

    def norms(*parts):
        padded = (np.eye(7, p.shape[0]) @ p @ np.eye(p.shape[1], 6) for p in parts)
        return cp.sum(cp.norm(cp.vstack([p.flatten("C") for p in padded]), axis=0))

    mixed = (cp.diff(down, axis=1) + cp.diff(across, axis=0)) / np.sqrt(2)
    cost = norms(cp.diff(x, axis=0) - down, cp.diff(x, axis=1) - across)
    cost += 2 * norms(cp.diff(down, axis=0), cp.diff(across, axis=1), mixed)
    expected = minimiser(x, cp.sum_squares(x - y) / 2 + 0.3 * cost)
    np.testing.assert_allclose(st.solve(y, TGV(), 0.3).estimate, expected, atol=5e-3)


@pytest.mark.parametrize("penalty", [TV() + Box(40, 180), st.penalties.Hessian()])
def test_the_compiled_steps_are_the_plain_ones(penalty, monkeypatch, rng, photo):
    y = rng.normal(photo, 15)
    quick = st.assess(y, penalty, 8, sigma=15, probes=1)
    monkeypatch.setattr("suretune.solvers.cost.COMPILED_FROM", np.inf)
    plain = st.assess(
        y, penalty, 8, sigma=15, probes=1, solver=st.solvers.ChambollePock(fused=False)
    )
    assert rms(quick.estimate - plain.estimate) < 0.15
    assert quick.gradient == pytest.approx(plain.gradient, rel=0.05, abs=0.003 * plain.risk)


@pytest.mark.long
def test_plug_and_play_beats_tv_and_takes_your_denoiser(rng, photo):
    truth = photo[:64, 32:96]
    blur = st.operators.Convolution(st.psf.Gaussian(1.3).array(), truth.shape, boundary="reflect")
    y, options = rng.normal(blur.apply(truth), 3), {"operator": blur, "sigma": 3}
    ours, plain = (st.tune(y, penalty, **options) for penalty in (PlugAndPlay(), TV()))
    assert rms(ours.estimate - truth) < rms(plain.estimate - truth)
    np.testing.assert_allclose(
        st.solve(y, PlugAndPlay(), ours.lam, operator=blur).estimate, ours.estimate
    )
    smooth = PlugAndPlay(lambda x, sigma: ndimage.gaussian_filter(x, 0.6))
    assert rms(st.tune(y, smooth, **options).estimate - truth) < rms(y - truth)
    for denoiser, cause in [
        (lambda x, sigma: x + rng.normal(0, 1, x.shape), "not deterministic"),
        (lambda x, sigma: x[1:], "shape"),
        (lambda x, sigma: x * np.nan, "NaN"),
        (lambda x: x, "refused"),
    ]:
        with pytest.raises(st.InputError, match=cause):
            st.tune(y, PlugAndPlay(denoiser), **options)


def test_functions_are_checked_and_an_approximate_adjoint_is_taken_on_request(rng):
    angles, truth = np.arange(0, 180, 9.0), np.pad(np.ones((8, 12)), [(8, 8), (6, 6)])
    pair = (
        lambda x: transform.radon(x, angles, circle=False),
        lambda y: transform.iradon(y, angles, 24, filter_name=None, circle=False),
    )
    with pytest.raises(st.InputError, match="approximate=True"):
        from_functions(*pair, truth.shape)
    with pytest.warns(st.SuretuneWarning, match="still off"):
        radon = from_functions(*pair, truth.shape, approximate=True)
    y, solver = rng.normal(radon.apply(truth), 0.2), st.solvers.ADMM(iterations=80)
    assert rms(st.solve(y, TV(), 0.5, operator=radon, solver=solver).estimate - truth) < 0.05
    for forward, adjoint, cause in (
        (np.cumsum, np.diff, "shape"),
        (lambda x: x * np.nan, abs, "NaN"),
        (lambda: 0, abs, "failed"),
    ):
        with pytest.raises(st.InputError, match=cause):
            from_functions(forward, adjoint, (9,))


def test_whole_parameters_are_tuned(rng):
    truth = np.sin(np.arange(3000) / 40)
    y = rng.normal(truth, 0.5)
    result = st.tune_function(ndimage.uniform_filter1d, y, {"size": range(1, 200, 2)}, sigma=0.5)
    best = min(rms(ndimage.uniform_filter1d(y, size) - truth) for size in range(1, 200, 2))
    assert type(result.params["size"]) is int
    assert rms(result.estimate - truth) < 1.1 * best
    mixed = st.tune_function(
        lambda y, size, gain: gain * ndimage.uniform_filter1d(y, size),
        y,
        {"size": range(1, 99), "gain": 0.5},
        sigma=0.5,
    )
    assert rms(mixed.estimate - truth) < 1.15 * best
    with pytest.raises(st.InputError, match="give a range"):
        st.tune_function(ndimage.uniform_filter1d, y, {"size": 5.5}, sigma=0.5)


def test_torch_modules_and_physics(rng):
    torch = pytest.importorskip("torch")

    class Shrink(torch.nn.Module):
        def forward(self, y, gain):
            return gain * y

    class Physics:
        def A(self, x):
            return x.cumsum(-1)

        def A_adjoint(self, y):
            return y.flip(-1).cumsum(-1).flip(-1)

    y = torch.tensor(rng.normal(0, 2**0.5, 4000), dtype=torch.float32)
    result = st.tune_function(Shrink(), y, {"gain": 0.9}, sigma=1)
    assert (result.estimate.dtype, result.params["gain"]) == (y.dtype, pytest.approx(0.5, abs=0.04))
    found = st.solve(y[:30], Ridge(), 2, operator=Physics()).estimate
    expected = st.solve(y[:30].numpy(), Ridge(), 2, operator=np.tri(30)).estimate
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_sigpy_operators(rng):
    sigpy = pytest.importorskip("sigpy")
    y = rng.normal(size=(8, 8, 2)) @ [1, 1j]
    found = st.solve(y, Ridge(), 1, operator=sigpy.linop.FFT((8, 8))).estimate
    np.testing.assert_allclose(found, sigpy.ifft(y) / 2, atol=1e-5)


def test_zeros_for_samples_not_taken_are_no_observations(rng):
    truth, lines = np.kron([[0, 1j], [1, 0]], np.ones((16, 16))), np.arange(32) % 5 < 3
    scanner = st.operators.from_functions(
        lambda x: np.fft.fft2(x, norm="ortho") * lines,
        lambda y: np.fft.ifft2(y * lines, norm="ortho"),
        truth.shape,
        dtype=complex,
    )
    y = scanner.apply(truth) + lines * (rng.normal(0, 0.05, (32, 32, 2)) @ [1, 1j])
    result = st.tune(y, TV(), operator=scanner)
    assert (result.observations, result.sigma) == (64 * lines.sum(), pytest.approx(0.05, rel=0.1))


def test_a_measured_spectrum_bounds_the_operator_closely():
    def blur(x):
        return ndimage.gaussian_filter(x, 1.5, mode="constant")

    operator, basis = st.operators.from_functions(blur, blur, (26, 25)), Cosine((26, 25))
    bound, waves = operator.gram_bound(basis), basis.inverse(np.eye(650).reshape(-1, 26, 25))
    assert np.median(bound) < 0.05 * operator.squared_norm
    assert np.linalg.norm(operator.apply(waves).reshape(650, -1).T / np.sqrt(bound.ravel()), 2) <= 1
