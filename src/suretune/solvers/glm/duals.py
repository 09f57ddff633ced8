"""The dual step of one penalty term: at a parameter, or linearised about a solution."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from suretune.kernels.lattice import ascend
from suretune.solvers.cost import Term
from suretune.solvers.steps import RELAXATION
from suretune.util.arrays import Array

# Of x̄, the dual and the gradient. It moves the dual, and adds K*dual to the gradient.
Ascent: TypeAlias = Callable[[Array, Array, Array], None]
# Kx and its dual at a solution.
Anchor: TypeAlias = tuple[Array, Array]


def anchor(term: Term, x: Array, dual: Array, parameter: float, rate: float) -> Anchor:
    """The nearest pair at which the dual is exactly a subgradient."""
    moved = term.analysis.apply(x) + dual / rate
    shrunk = term.penalty.prox(moved[np.newaxis], np.array([parameter / rate]))[0]
    return shrunk, rate * (moved - shrunk)


def ascent(term: Term, parameter: float, rate: float, about: Anchor | None, fused: bool) -> Ascent:
    """With `about`, the step of the derivative there."""
    if fused and term.analysis.stencils and term.penalty.is_l1(term.analysis.input_shape):
        return _on_lattice(term, parameter, rate, about)
    value = [] if about is None else [about[0] + about[1] / rate]
    threshold = np.array([parameter / rate, *[0.0] * len(value)])

    def step(ahead: Array, dual: Array, gradient: Array) -> None:
        moved = dual / rate + term.analysis.apply(ahead)
        moved -= term.penalty.prox(np.array([*value, moved]), threshold)[-1]
        dual += RELAXATION * (rate * moved - dual)
        gradient += term.analysis.adjoint(dual)

    return step


def _on_lattice(term: Term, parameter: float, rate: float, about: Anchor | None) -> Ascent:
    shape, sweeps, end = term.analysis.input_shape, [], 0
    # The derivative of a clip is a clip to nothing where it binds, and no clip elsewhere.
    free = None if about is None else np.where(about[0] == 0, 1e300, 0)
    for axis, (count, periodic) in term.analysis.stencils.items():
        folded = (math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :]))
        rows = (folded[0], folded[1] - count * (not periodic), folded[2])
        part, end = slice(end, end + math.prod(rows)), end + math.prod(rows)
        sweeps.append((part, folded, rows, np.diff(np.eye(count + 1), count, axis=0)[0]))

    def step(ahead: Array, dual: Array, gradient: Array) -> None:
        for channel, (x, own, sums) in enumerate(zip(ahead, dual, gradient, strict=True)):
            for part, folded, rows, taps in sweeps:
                bounds = np.full((1, *rows[1:]), parameter) if free is None else free[channel, part]
                arrays = (x.reshape(folded), own[part].reshape(rows), sums.reshape(folded))
                ascend(*arrays, bounds.reshape(-1, *rows[1:]), taps, rate, RELAXATION)

    return step
