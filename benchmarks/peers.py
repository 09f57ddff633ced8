"""The tools that people use now. Where one needs a λ, it keeps the best against the truth."""

import warnings

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle


def calibrated_tv(noisy, sigma):
    grid = {"weight": sigma * np.geomspace(0.1, 3, 20)}
    _, (tried, losses) = calibrate_denoiser(noisy, denoise_tv_chambolle, grid, extra_output=True)
    # The calibrated function itself denoises 16 times over. One plain call is faster and better.
    return denoise_tv_chambolle(noisy, **tried[np.argmin(losses)])


def primal_dual_tv(y, psf, truth, dtype="float32"):
    """12 parameters and 100 iterations each, on a scene that goes on past the edge."""
    half = len(psf) // 2
    start, options = np.pad(y, half, "edge").astype(dtype), {"dtype": dtype}
    blur = pylops.signalprocessing.Convolve2D(
        start.shape, psf.astype(dtype), (half, half), **options
    )
    crop = pylops.Pad(y.shape, [(half, half)] * 2, **options).H
    both = pylops.VStack([crop @ blur, pylops.Gradient(start.shape, kind="forward", **options)])
    estimates = []
    for lam in np.geomspace(0.02, 1, 12):
        terms = [pyproximal.L2(b=y.astype(dtype).ravel()), pyproximal.L21(ndim=2, sigma=lam)]
        cost = pyproximal.VStack(terms, nn=[y.size, 2 * start.size])
        x = pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Box(), cost, both, start.ravel(), tau=3.3, mu=0.033, niter=100
        )
        estimates.append(x.reshape(start.shape)[half:-half, half:-half])
    return min(estimates, key=lambda x: np.sum((x - truth) ** 2))


def primal_dual_grid(y, operator, lams, positive, iterations=300):
    """TV with any operator, each λ starting from the one before. Yields the estimates."""
    shape, kind = operator.input_shape, y.dtype
    size, norm = np.prod(shape), np.sqrt(operator.squared_norm / 8)
    forward = pylops.FunctionOperator(
        lambda x: operator.apply(x.reshape(shape)).ravel() / norm,
        lambda values: operator.adjoint(values.reshape(y.shape)).ravel() / norm,
        y.size,
        size,
        dtype=kind,
    )
    both = pylops.VStack([forward, pylops.Gradient(shape, kind="forward", dtype=kind)])
    bounds = pyproximal.Box(0) if positive else pyproximal.L2(sigma=0.0)
    x = np.zeros(size, kind)
    for lam in lams:
        terms = [pyproximal.L2(b=y.ravel() / norm), pyproximal.L21(ndim=2, sigma=lam / norm**2)]
        cost = pyproximal.VStack(terms, nn=[y.size, 2 * size])
        x = pyproximal.optimization.primaldual.PrimalDual(
            bounds, cost, both, x, tau=2.5, mu=0.025, niter=iterations
        )
        yield x.reshape(shape)


def soft_impute(y, truth):
    """12 parameters and 100 iterations each, every parameter starting from the one before."""
    x, missing, estimates = np.zeros(y.shape), np.isnan(y), []
    for lam in np.geomspace(60, 2, 12):
        for _ in range(100):
            u, s, vt = np.linalg.svd(np.where(missing, x, y), full_matrices=False)
            x = u * np.maximum(s - lam, 0) @ vt
        estimates.append(x)
    return min(estimates, key=lambda x: np.sum((x - truth) ** 2))


def one_trend(y, lam, order):
    theta = cp.Variable(len(y))
    objective = cp.sum_squares(theta - y) / 2 + lam * cp.norm1(cp.diff(theta, order + 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its accuracy, which the caller measures
        cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    return theta.value
