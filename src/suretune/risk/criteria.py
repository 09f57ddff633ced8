"""SURE, GCV and the margin on the degrees of freedom. Every method takes them from here.

`squares` is the squared norm of the residual. The arguments may be numbers or arrays.
"""

import math
from typing import Any

import numpy as np


def sure(squares: Any, dof: Any, variance: float, count: Any) -> Any:
    """Stein's unbiased estimate of the squared error, for `count` values of this noise variance."""
    return squares + 2 * variance * dof - variance * count


def sure_variance(squares: float, energy: float, count: float, rank: float) -> float:
    """The variance of `sure`, all for a noise variance of 1. `energy` is tr J².

    This is Theorem 4 of Vaiter et al. with each expectation estimated. Where the `rank` is low that
    estimate is rough, so it is not trusted below a floor.
    """
    return max(4 * (squares + energy) - 2 * count, count * min(2, 6 / math.sqrt(rank)))


def gcv(squares: Any, unspent: float, count: float) -> Any:
    """Generalized cross-validation, where `unspent` is `count` less the degrees of freedom."""
    return squares * (count / unspent) ** 2


def dof_margin(dof: Any, caution: float, most: float = math.inf) -> Any:
    """What a search adds to the dof, since a rough fit that wins by chance costs more than a smooth
    one. It is `caution` times their root, and levels off at `most`."""
    margin = caution * np.sqrt(dof)
    return margin if most == math.inf else most * np.tanh(margin / most)
