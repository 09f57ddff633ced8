"""References that share no code with suretune: dense matrices, SciPy and CVXPY."""

import cvxpy as cp
import numpy as np
from scipy import ndimage, signal


def matrix_of(function, shape):
    units = np.eye(int(np.prod(shape))).reshape(-1, *shape)
    return np.stack([np.ravel(function(unit)) for unit in units], axis=1)


def blur(x, psf, boundary):
    if boundary == "unknown":
        return signal.convolve(x, psf, mode="valid", method="direct")
    return ndimage.convolve(x, psf, mode={"periodic": "wrap", "reflect": "reflect"}[boundary])


def tv_expression(x, shape, isotropic):
    """TV of a CVXPY expression of shape (channels, size)."""
    slopes = [
        matrix_of(lambda u, axis=axis: np.diff(u, axis=axis, append=u.take([-1], axis)), shape)
        for axis in range(len(shape))
    ]
    stacked = cp.vstack([x @ slope.T for slope in slopes])
    return cp.sum(cp.norm(stacked, 2, axis=0)) if isotropic else cp.sum(cp.abs(stacked))


def tv_minimiser(y, shape, weights, matrix=None):
    """The minimiser, the minimum and the objective. `weights` maps isotropic to λ."""
    x = cp.Variable((len(y), int(np.prod(shape))))
    fit = x if matrix is None else x @ matrix.T
    objective = cp.sum_squares(fit - y.reshape(len(y), -1)) / 2
    objective += sum(lam * tv_expression(x, shape, kind) for kind, lam in weights.items())
    minimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    minimiser = x.value.reshape(len(y), *shape)

    def value(candidate):
        x.value = candidate.reshape(x.shape)
        return objective.value

    return minimiser, minimum, value


def psnr(estimate, truth):
    return 10 * np.log10(255**2 / np.mean((estimate - truth) ** 2))
