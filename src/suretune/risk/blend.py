"""The coefficients of several estimates that make the blend of least risk.

A blend is linear in its coefficients, so the tangents are differences between the estimates,
and SURE is exactly the quadratic that SUGAR and its curvature describe.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from suretune.jet import Jet
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.util.arrays import Array

# Where the image is flat, a filter leaves this fraction of the error that its dof say. That fades
# as the dof pass this fraction of the values. Both were fitted on Set12 and on flat patterns.
FLAT_ERROR, FLAT_DOF = 0.55, 0.06
# The share of the risk that a member must save for each unit of its cost. That is 0.013 dB for the
# groups of patches.
PRICE = 1.5e-4


class Blended(NamedTuple):
    coefficients: Array
    x: Array
    risk: RiskEstimate


def expansion(formula: Formula, jets: Sequence[Jet]) -> tuple[RiskEstimate, Array]:
    """The risk of the first estimate, with its derivatives in the other coefficients; and the dof
    with theirs.

    A jet holds one estimate, then each other one less the first. The first jet is of y, and the
    rest are of `formula.perturbed()`.
    """
    traces = formula.differences(jets[0], jets[1:])
    return formula.read(jets[0], traces), traces.dof


def least_coefficients(quadratic: RiskEstimate, allowed: Array | None = None) -> Array:
    """They sum to 1, and none is negative, which bounds the error where SURE cannot see it. Those
    that are not `allowed` are zero."""
    count = len(quadratic.gradient) + 1
    # A little ridge settles the coefficients of estimates that are all but equal. Its scale, and
    # that of the system, are medians, so that one wild estimate does not swamp the others.
    bends = np.diag(quadratic.curvature)
    ridge = 1e-6 * (count * np.median(bends) + bends) + 1e-9 * quadratic.risk_error
    root = scipy.linalg.cholesky(quadratic.curvature + np.diag(ridge + np.finfo(float).tiny))
    target = -scipy.linalg.solve_triangular(root, quadratic.gradient, trans="T")
    # On coefficients that sum to 1, the distance to the target is this matrix times them.
    corners = np.c_[np.zeros(count - 1), root] - target[:, None]
    scale = np.median(np.abs(corners).max(0)) or 1
    system = np.r_[corners / scale, np.ones((1, count))]
    columns = slice(None) if allowed is None else allowed
    found = np.zeros(count)
    found[columns] = scipy.optimize.nnls(system[:, columns], np.eye(count)[-1])[0]
    return found / found.sum()


def worthwhile_coefficients(quadratic: RiskEstimate, cost_of: Callable[[Array], float]) -> Array:
    """Those of least risk, without the estimates that do not earn their time. `cost_of` takes a
    mask of those that are used."""

    def risk_of(coefficients: Array) -> float:
        others = coefficients[1:]
        return quadratic.risk + (quadratic.gradient + quadratic.curvature @ others / 2) @ others

    best = least_coefficients(quadratic)
    price = PRICE * max(risk_of(best), 0)

    def charged(coefficients: Array) -> float:
        return risk_of(coefficients) + price * cost_of(coefficients > 0)

    # A member that is dropped may be replaced by any that then runs for free.
    while True:
        used = best > 0
        alone = np.eye(len(best), dtype=bool)
        free = np.array([cost_of(used | each) == cost_of(used) for each in alone])
        fewer = [free & ~each for each in alone[used] if (free & ~each).any()]
        fewer += [used & ~each for each in alone[used] if used.sum() > 1]
        rivals = [least_coefficients(quadratic, allowed) for allowed in fewer]
        cheapest = min([best, *rivals], key=charged)
        if cheapest is best:
            return best
        best = cheapest


def blend(
    formula: Formula, jets: Sequence[Jet], given: Array | None, least_share: float = 0
) -> Blended:
    """With the `given` coefficients, or else the best. Those count as degrees of freedom, and any
    below `least_share` are dropped."""
    coefficients = given
    spent = 0.0
    if coefficients is None:
        coefficients = least_coefficients(expansion(formula, jets)[0])
        coefficients[coefficients < least_share] = 0
        coefficients /= coefficients.sum()
        trace, trace_of_square = formula.weighting.traces
        spent = (np.count_nonzero(coefficients) - 1) * trace_of_square / trace
    factors = np.r_[1, coefficients[1:]].astype(jets[0].dtype)
    x, *probed = (np.einsum("k,k...", factors, jet)[np.newaxis] for jet in jets)
    traces = formula.differences(x, probed)
    return Blended(coefficients, x[0], formula.read(x, traces._replace(dof=traces.dof + spent)))


def expected_dof(dof: float, trace: float, coefficients: Sequence[float]) -> float:
    """The error of a denoising blend in units of σ², had it no SURE to go by.

    Where it is flat the members' errors are independent. The first member is a projection.
    """
    flat = coefficients[0] ** 2 + FLAT_ERROR * sum(c * c for c in coefficients[1:])
    return dof * (1 - (1 - flat) / (1 + (dof / trace / FLAT_DOF) ** 4))
