"""What every criterion says of a fit."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from suretune.util.arrays import Array

# About 0.002 dB.
RESOLUTION = 5e-4

_NONE = np.zeros(0)


class RiskEstimate(NamedTuple):
    """The risk of the fit at `lam`, and whatever else its criterion knows.

    `gradient` has an entry for each tangent, or none. `curvature` is the Gauss-Newton part of the
    Hessian, which the tangents give for free.
    """

    risk: float
    risk_error: float = 0.0
    dof: float = 0.0
    sigma: float = math.nan
    trace: float | None = None  # the noise that SURE subtracts, in σ², if not one for each value
    gradient: Array = _NONE
    gradient_error: Array = _NONE
    curvature: Array = _NONE
    resolution: float = RESOLUTION  # the fraction of the risk that is worth another solve

    # For the searches on a grid.
    squares: float = math.nan  # of the residual
    deviance: float = math.nan  # the risk, about on that scale and robust to a few surprises
    leaves_structure: bool = False  # the residual shows detail that a smaller λ would fit
    leaves_a_feature: bool = False  # one that plainly matters is not in the fit yet

    # Of the fit.
    lam: Array = _NONE
    estimate: Array = _NONE
    iterations: int = 0
    converged: bool = True


# SURE, GCV, cross-validation, or any of them summed over tiles, as a function of λ.
Criterion: TypeAlias = Callable[[Array], RiskEstimate]
