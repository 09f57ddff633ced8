"""What every solver of a penalised likelihood offers."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, inner


class Minimiser(NamedTuple):
    """A minimiser. Vectors are flat, and `dof` is there if the solver counts it, and `state` is the
    solver's own."""

    sample: Sample
    lam: Array
    x: Array
    eta: Array
    dof: int | None
    state: Any
    iterations: int
    converged: bool


class Curvature(ABC):
    """H = X(XᵀWX)⁺Xᵀ at a fit, where X spans the η that keep its cosupport and W is ∂²ℓ/∂η².

    Theorems 1 and 2 of the note, corrected, say that dη/dy = H·diag(`Sample.pull`).
    """

    converged = True

    @abstractmethod
    def apply(self, vector: Array) -> Array:
        """H·vector."""

    @abstractmethod
    def diagonal(self) -> Array:
        """Of H, or an unbiased estimate of it."""


class GlmSolver(ABC):
    """A design and a penalty. It keeps no data, so threads may share it."""

    is_exact = True
    scores_roughly = False  # its rough fits are as good for a score as its exact ones
    is_heavy = True  # a fit spends long enough outside the interpreter to gain from a thread
    spacing = 1.6  # a factor on λ that changes the fit noticeably, but not beyond recognition

    @abstractmethod
    def fit(
        self, sample: Sample, lam: Array, start: Minimiser | None = None, rough: bool = False
    ) -> Minimiser:
        """`start` is a fit to like data. A `rough` fit is only good enough to be scored."""

    @abstractmethod
    def has_minimiser(self, sample: Sample, lam: Array) -> bool: ...

    @abstractmethod
    def starting_parameters(self, sample: Sample) -> Array:
        """Where a search begins."""

    def dof(self, fit: Minimiser) -> float:
        """For an ℓ1 penalty, the dimension of the space that the fit can move in."""
        assert fit.dof is not None
        return float(fit.dof)

    def predicted(self, fit: Minimiser) -> Array:
        """η, with the best guess for the gaps where the minimiser leaves a choice."""
        return fit.eta

    def proof(self, fit: Minimiser) -> tuple[Array, Array] | None:
        """The cosupport and the certificate."""
        return None

    def leaves_a_feature(self, fit: Minimiser) -> bool | None:
        """For a lasso, whether a feature that it has not taken in plainly matters."""
        return None

    def is_unique(self, fit: Minimiser) -> bool:
        return True


class Differentiable(GlmSolver):
    """It also has the Jacobian of its fit."""

    @abstractmethod
    def curvature(self, fit: Minimiser) -> Curvature: ...

    def dof(self, fit: Minimiser, curvature: Curvature | None = None) -> float:
        """tr HW, where the solver does not count it."""
        if fit.dof is not None:
            return float(fit.dof)
        return inner((curvature or self.curvature(fit)).diagonal(), fit.sample.loss(fit.eta)[2])


class Track:
    """Fits to one sample, each started from the nearest so far."""

    # A large fit's state takes much memory, and a search seldom goes far back.
    REMEMBERED = 2**24

    def __init__(self, solver: GlmSolver, sample: Sample) -> None:
        self.solver, self.sample = solver, sample
        self._fits: list[Minimiser] = []

    def at(self, lam: Array, rough: bool) -> Minimiser:
        wanted = np.log(lam + 1e-300).tolist()

        def distance(fit: Minimiser) -> float:
            pairs = zip(fit.lam.tolist(), wanted, strict=True)
            return sum(abs(math.log(own + 1e-300) - other) for own, other in pairs)

        self._fits.sort(key=distance)
        fit = self.solver.fit(self.sample, lam, self._fits[0] if self._fits else None, rough)
        self._fits = [fit, *self._fits[: self.REMEMBERED // (16 * len(fit.eta))]]
        return fit
