"""Any design and any ℓ1 penalty, by the dense active-set method."""

from typing import NamedTuple

import numpy as np

from suretune.operators.matrix import as_array
from suretune.solvers.cost import Cost
from suretune.solvers.exact import path, routes
from suretune.solvers.exact.active_set import ActiveSet, Piece
from suretune.solvers.glm.base import Curvature, Minimiser
from suretune.solvers.glm.general import General
from suretune.solvers.glm.newton import Newton, Step
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array


class Face(NamedTuple):
    solver: ActiveSet
    piece: Piece


class Dense(General, Newton):
    """Each Newton step resumes from the last one's cosupport."""

    is_heavy = False

    def __init__(self, cost: Cost, intercept: bool = False) -> None:
        super().__init__(cost, intercept)
        self.design, self.counts = as_array(cost.operator), routes.row_counts(cost)
        self.rows = routes.dense_rows(cost)

    def origin(self, sample: Sample) -> Step:
        return self._step(self.constant(sample.level), None)

    def _step(self, x: Array, face: Face | None) -> Step:
        inside = x[: self.design.shape[1]]
        magnitudes = np.abs(inside if self.rows is None else self.rows @ inside)
        roughness = np.add.reduceat(magnitudes, np.cumsum([0, *self.counts[:-1]]))
        eta = self.design @ inside + x[len(inside) :].sum()
        if face is None:
            return Step(x, eta, roughness)
        dof = face.solver.dof(face.piece) + self.intercept
        return Step(x, eta, roughness, face, dof, face.piece.converged)

    def gaussian(self, target: Array, weights: Array, lam: Array, face: Face | None) -> Step:
        # The intercept is whatever makes the weighted residuals sum to zero.
        shares = weights / weights.sum() * self.intercept
        centres, centre, kept = shares @ self.design, shares @ target, weights > 0
        root = np.sqrt(weights[kept])
        design, y = root[:, None] * (self.design[kept] - centres), root * (target[kept] - centre)
        solver, piece = ActiveSet(design, y, self.rows, np.repeat(lam, self.counts)), None
        if face is not None:
            warm = solver.resumed(face.piece.held, face.piece.signs)
            if not warm.is_singular() and (piece := warm.solve(1.0)).converged:
                solver = warm
        if piece is None or not piece.converged:
            piece = solver.solve(1.0)
        x = path.cleaned(solver, piece)[0]
        return self._step(np.r_[x, [centre - centres @ x] * self.intercept], Face(solver, piece))

    def curvature(self, fit: Minimiser) -> Curvature:
        solver, piece = fit.state.face
        spanned = self.design @ (solver.scales[:, None] * piece.face.basis)
        spanned = np.c_[spanned, np.ones((len(spanned), int(self.intercept)))]
        weights = self.weights(fit.sample, fit.sample.loss(fit.eta)[2])
        return _OnColumns(spanned, weights, fit.state.dof)

    def proof(self, fit: Minimiser) -> tuple[Array, Array] | None:
        solver, piece = fit.state.face
        return path.cleaned(solver, piece)[1], piece.signs

    def is_unique(self, fit: Minimiser) -> bool:
        return not fit.state.face.solver.unseen


class _OnColumns(Curvature):
    """H = FFᵀ, where F has as many columns as the fit has degrees of freedom."""

    def __init__(self, columns: Array, weights: Array, dof: int) -> None:
        _, values, vectors = np.linalg.svd(np.sqrt(weights)[:, None] * columns, False)
        self.factor = columns @ (vectors[:dof].T / values[:dof])

    def apply(self, vector: Array) -> Array:
        return self.factor @ (vector @ self.factor)

    def diagonal(self) -> Array:
        return np.sum(self.factor**2, 1)
