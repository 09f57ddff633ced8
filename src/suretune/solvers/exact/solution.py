"""What every exact solver returns."""

from collections.abc import Callable
from typing import NamedTuple

from suretune.util.arrays import Array


class Solution(NamedTuple):
    """A minimiser of ½‖y − Φx‖² + Σ λ_k‖D_k x‖₁. All vectors are flat.

    `certificate` is s, with Φ*(y − Φx) = Σ λ_k D_k*s_k. `affine(y, lam)` is equation 13 of Vaiter
    et al., and `interval()` the factors on λ between which it gives the minimiser.
    """

    x: Array
    certificate: Array
    cosupport: Array
    dof: int
    affine: Callable[[Array, Array], Array]
    interval: Callable[[], tuple[float, float]]
    iterations: int
    converged: bool = True
    unique: bool = True  # (H0): no direction escapes both Φ and D


def holding(values: Array, slopes: Array) -> tuple[float, float]:
    """The changes t, around 0, for which values + t·slopes stays at or above zero."""
    reach = values.clip(0)[slopes != 0] / -slopes[slopes != 0]
    rising = slopes[slopes != 0] > 0
    return float(reach[rising].max(initial=-float("inf"))), float(
        reach[~rising].min(initial=float("inf"))
    )
