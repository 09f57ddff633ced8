"""The coefficients of several estimates that make the blend of least risk.

A blend is linear in its coefficients, so the tangents are differences between the estimates,
and SURE is exactly the quadratic that SUGAR and its curvature describe.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from suretune.jet import Jet
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.util.arrays import Array

# Where the image is flat, a filter leaves this fraction of the error that its dof say. That fades
# as the dof pass this fraction of the values. Both were fitted on Set12 and on flat patterns.
FLAT_ERROR, FLAT_DOF = 0.55, 0.06


def best_coefficients(formula: Formula, jets: Sequence[Jet]) -> Array:
    """They sum to 1, and none is negative, which bounds the error where SURE cannot see it.

    A jet holds one estimate, then each other one less the first. The first jet is of y, and the
    rest are of `formula.perturbed()`.
    """
    found = formula.read(jets[0], formula.differences(jets[0], jets[1:]))
    return least_coefficients(found.gradient, found.curvature, found.risk_error)


def least_coefficients(gradient: Array, curvature: Array, risk_error: float) -> Array:
    """From the risk's derivatives in all the coefficients but the first."""
    count = len(gradient) + 1
    # A little ridge settles the coefficients of estimates that are all but equal.
    ridge = 1e-6 * np.trace(curvature) + 1e-9 * risk_error + np.finfo(float).tiny
    root = scipy.linalg.cholesky(curvature + ridge * np.eye(count - 1))
    target = -scipy.linalg.solve_triangular(root, gradient, trans="T")
    # On coefficients that sum to 1, the distance to the target is this matrix times them.
    corners = np.c_[np.zeros(count - 1), root] - target[:, None]
    system = np.r_[corners / (np.abs(corners).max() or 1), np.ones((1, count))]
    found = scipy.optimize.nnls(system, np.eye(count)[-1])[0]
    return found / found.sum()


def blended(
    formula: Formula, jets: Sequence[Jet], coefficients: Array, fitted: bool
) -> tuple[Array, RiskEstimate]:
    """The blend and its risk. Coefficients that were `fitted` count as degrees of freedom."""
    factors = np.r_[1, coefficients[1:]].astype(jets[0].dtype)
    x, *probed = (np.einsum("k,k...", factors, jet)[np.newaxis] for jet in jets)
    traces = formula.differences(x, probed)
    trace, trace_of_square = formula.weighting.traces
    spent = fitted * (np.count_nonzero(coefficients) - 1) * trace_of_square / trace
    return x[0], formula.read(x, traces._replace(dof=traces.dof + spent))


def expected_dof(dof: float, trace: float, coefficients: Sequence[float]) -> float:
    """The error of a denoising blend in units of σ², had it no SURE to go by.

    Where it is flat the members' errors are independent. The first member is a projection.
    """
    flat = coefficients[0] ** 2 + FLAT_ERROR * sum(c * c for c in coefficients[1:])
    return dof * (1 - (1 - flat) / (1 + (dof / trace / FLAT_DOF) ** 4))
