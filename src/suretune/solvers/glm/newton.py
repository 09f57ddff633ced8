"""Proximal Newton: each step solves a weighted Gaussian problem exactly.

Lee, Sun and Saunders, SIAM J. Optim. 24 (2014), 1420–1443.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from suretune.solvers.glm.base import GlmSolver, Minimiser
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, inner

MOST_STEPS = 300
# No observation asks η to move further than this. One with almost no curvature would.
REACH = 200.0
# The last step's length, relative to 1 + |η − level|. The error after it is about its square.
TOLERANCE, ROUGH = 1e-6, 3e-2
# Of the decrease that the linear model promises, the share that a step must deliver.
SUFFICIENT = 0.1
# Where η heads for infinity with a faint share of the curvature, a step may so outgrow the last.
HASTE, FAINT = 1e4, 1e-2


class Step(NamedTuple):
    """A point, with R_k(x) for each term. `face` is the Gaussian solver's state."""

    x: Array
    eta: Array
    roughness: Array
    face: Any = None
    dof: int = 0
    converged: bool = True


class Newton(GlmSolver):
    """The line search and the stopping rule, for any exact Gaussian solver."""

    lightest = 1e-12  # the least weight that the solver can take, relative to the largest

    @abstractmethod
    def origin(self, sample: Sample) -> Step:
        """A cold start."""

    @abstractmethod
    def gaussian(self, target: Array, weights: Array, lam: Array, face: Any) -> Step:
        """argmin ½ Σ weight·(target − η)² + Σ λ_k R_k(x). A weight is zero in a gap."""

    def weights(self, sample: Sample, curvature: Array) -> Array:
        return np.maximum(curvature, self.lightest * curvature.max()) * sample.seen

    def fit(
        self, sample: Sample, lam: Array, start: Minimiser | None = None, rough: bool = False
    ) -> Minimiser:
        here: Step = start.state if start else self.origin(sample)
        loss, before = sample.loss(here.eta), np.inf
        ways, flight = np.sign(sample.own) * np.isinf(sample.own), np.ones(len(here.eta))
        for steps in range(1, MOST_STEPS + 1):
            _, slope, curvature = loss
            weights = self.weights(sample, np.maximum(curvature, np.abs(slope) / REACH) / flight)
            target = here.eta - slope / np.where(sample.seen, weights, 1)
            there = self.gaussian(target, weights, lam, here.face)
            move = (there.eta - here.eta) * sample.seen
            length = np.max(np.abs(move) / (1 + np.abs(there.eta - sample.level)))
            # Twice the gain in log-likelihood. Once it stops falling, it is rounding error.
            gain = inner(weights * move, move)
            if length <= (ROUGH if rough else TOLERANCE) or 1e-12 > gain > 0.9 * before:
                return Minimiser(
                    sample, lam, there.x, there.eta, there.dof, there, steps, there.converged
                )
            if (searched := _searched(sample, lam, here, there, loss)) is None:
                break
            # Over a long fall at a count of zero, the mean curvature is far less than the first.
            faint = curvature < FAINT * curvature.mean()
            flight = np.maximum(HASTE * ways * faint * (searched[0].eta - here.eta), 1)
            (here, loss), before = searched, gain
        return Minimiser(sample, lam, here.x, here.eta, here.dof, here, steps, converged=False)


def _searched(
    sample: Sample, lam: Array, here: Step, there: Step, loss: tuple[Array, Array, Array]
) -> tuple[Step, tuple[Array, Array, Array]] | None:
    """Armijo's rule. The penalty is convex, so the line between its two values bounds it."""
    move, rise = there.eta - here.eta, float(lam @ (there.roughness - here.roughness))
    promised = min(inner(loss[1], move) + rise, 0)
    rounding = 1e-12 * (np.abs(loss[0]).sum() + lam @ here.roughness + loss[2].sum())
    for halvings in range(60):
        share = 0.5**halvings
        tried = sample.loss(here.eta + share * move)
        if (tried[0] - loss[0]).sum() + share * rise <= SUFFICIENT * share * promised + rounding:
            x, eta, roughness = (a + share * (b - a) for a, b in zip(here[:3], there, strict=False))
            return Step(x, eta, roughness, there.face, there.dof), tried
    return None
