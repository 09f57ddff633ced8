"""A quadratic model of the risk in log λ, fitted to noisy values and noisier slopes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from suretune.util.arrays import Array

# How far the Hessian may be from its guess, as a whole and entry by entry.
SCALE_ERROR, ENTRY_ERROR = 1.0, 0.5
# The third derivative is taken to be about this many times the second.
SKEW = 1.0
# A slope's error is renewed over about this length, which makes the values jitter.
JITTER_LENGTH = 0.05


class Mark(NamedTuple):
    """What is kept of a trial, in log λ. `curvature` is a guess at the Hessian."""

    place: Array
    risk: float
    slope: Array
    slope_error: Array
    curvature: Array

    @property
    def jitter(self) -> float:
        """The noise in `risk`, relative to the marks around it."""
        return JITTER_LENGTH * float(np.linalg.norm(self.slope_error))


class Model(NamedTuple):
    """The gradient, its covariance, and a positive definite Hessian."""

    slope: Array
    covariance: Array
    hessian: Array

    def gain(self, step: Array) -> float:
        return float(-self.slope @ step - step @ self.hessian @ step / 2)

    @property
    def expected_loss(self) -> float:
        """What the error of the slope is expected to cost at the model's minimum."""
        return float(np.trace(np.linalg.solve(self.hessian, self.covariance))) / 2


def fitted(marks: Sequence[Mark], centre: Mark) -> Model:
    """The most probable model at `centre`. A mark counts for less the farther away it is."""
    count, guess = len(centre.place), centre.curvature
    sizes = np.sqrt(np.diag(guess))
    entries = np.array([np.outer(a, b) for a in np.diag(sizes) for b in np.diag(sizes)])
    changes = np.array([SCALE_ERROR * guess, *(ENTRY_ERROR * (entries + entries.mT) / 2)])

    # The unknowns are the value, the gradient, and how much of each change the Hessian needs.
    equations = list(np.eye(len(changes), 2 + count + len(changes), 1 + count))
    for mark in marks:
        step = mark.place - centre.place
        pushed, bends = guess @ step, changes @ step
        expected, seen = step @ pushed, abs(step @ (mark.slope - centre.slope))
        noise = 2 * np.linalg.norm(step * np.hypot(mark.slope_error, centre.slope_error))
        length = np.sqrt(expected)
        misfit = SKEW * np.abs(step).max() * max(expected, seen - noise) / (length or 1)
        unsolved = 1e-3 * max(abs(mark.risk), 1e-3 * np.trace(guess))  # the solver's own error
        jitter = np.hypot(mark.jitter, unsolved)
        rise = mark.risk - centre.risk - expected / 2
        value = np.array([1, *step, *(bends @ step / 2), rise])
        slopes = np.column_stack([np.zeros(count), np.eye(count), bends.T, mark.slope - pushed])
        errors = np.hypot(np.hypot(mark.slope_error, unsolved), misfit * sizes / 2)
        equations += [value / np.hypot(jitter, misfit * length / 6), *(slopes / errors[:, None])]

    system = np.array(equations)
    norms = np.linalg.norm(system[:, :-1], axis=0)
    solution = np.linalg.pinv(system[:, :-1] / norms) / norms[:, None]
    unknowns, spread = solution @ system[:, -1], solution[1 : 1 + count]

    hessian = guess + np.tensordot(unknowns[1 + count :], changes, 1)
    root = np.linalg.cholesky(guess)
    ratios, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, hessian).T))
    hessian = (root @ axes * np.maximum(ratios, 0.1)) @ (root @ axes).T
    return Model(unknowns[1 : 1 + count], spread @ spread.T, hessian)
