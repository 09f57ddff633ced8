"""TV's weight as the kernels take it."""

from typing import Any

import numpy as np

from suretune.jet import Jet
from suretune.kernels.layout import Layout
from suretune.solvers.problem import Problem


def radii(problem: Problem, lam: Jet, layout: Layout) -> tuple[Any, ...]:
    """For each lane a number, or for a map of weights a row in `layout`."""
    (weight,) = problem.per_term(lam)
    if weight.ndim == 1:
        return tuple(weight.tolist())
    shape = problem.operator.input_shape
    whole = np.zeros((len(lam), *layout.grid), lam.dtype)
    whole[:, *map(slice, shape)] = weight.reshape(len(lam), *shape)
    return tuple(layout.pack(whole)[:, np.newaxis])
