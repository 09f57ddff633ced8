"""The generalized lasso for any Φ and D, by an active-set method on its dual.

The dual u stays within its bounds and keeps D*u in the range of Φ*. Some independent rows are held
at Dx = 0, and their duals move; the rest are fixed. A held row is let go when its dual meets its
bound, and a fixed row is held when its sign disagrees with Dx. A row can meet its bound only if
Φ sees the direction that it frees, so (H_J) holds at every step, however many minimisers there are.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
import scipy

from suretune.solvers.exact.cospace import Coordinates, Cospace, solve_upper
from suretune.solvers.exact.solution import holding
from suretune.util.arrays import Array
from suretune.util.threads import serial_blas

SLACK = 1e-11  # how far past its bound a dual must aim before its row is let go
SINGULAR = 1e-12  # relative to the largest column of Φ
CERTIFIED = 1e-7  # the duality gap, relative to the objective


class Face(NamedTuple):
    """The cospace's basis N, and ΦN = QR."""

    basis: Array
    q: Array
    r: Array | None  # None for the identity

    @property
    def is_singular(self) -> bool:
        """Whether (H_J) fails."""
        if self.r is None:
            return False
        return len(self.r) < self.r.shape[1] or np.abs(np.diag(self.r)).min(initial=1) <= SINGULAR

    def fit(self, y: Array, pull: Array) -> tuple[Array, Array]:
        """The minimiser of ½‖y − Φx‖² + ⟨pull, x⟩ on the cospace, and its residual."""
        inside, push = self.q.T @ y, pull @ self.basis
        outside = y - self.q @ inside
        # Divided by a small λ, this rounding error would pass for a dual.
        outside *= np.linalg.norm(outside) > 1e-14 * np.linalg.norm(y)
        push = push if self.r is None else solve_upper(self.r, push, transposed=True)
        coordinates = inside - push if self.r is None else solve_upper(self.r, inside - push)
        return self.basis @ coordinates, outside + self.q @ push


class Piece(NamedTuple):
    """The solution at `lam` and its slope in λ, valid from `low` to `high` at least."""

    lam: float
    x: Array
    slope: Array
    fitted_slope: Array
    low: float
    high: float
    face: Face
    held: Array
    signs: Array  # u over its bound
    converged: bool


class ActiveSet:
    """Minimises ½‖y − Φx‖² + λ Σ weight·|Dx| for one λ after another, each from the last.

    None stands for an identity matrix. Inside, D's rows have norm 1, and Φ's columns at most 1.
    """

    def __init__(self, design: Array | None, y: Array, rows: Array | None, weights: Array) -> None:
        self._identity = design is None
        design = np.eye(len(y)) if design is None else design
        norms = np.linalg.norm(design, axis=0)
        seen = norms > 1e-150
        self.scales = 1 / np.where(seen, norms, np.median(norms[seen]) if seen.any() else 1)
        if rows is not None:  # what evens out Φ unbalances D, so they share it
            self.scales = np.sqrt(self.scales) * np.sqrt(self.scales.min())
        design = design * self.scales
        self._rotation: Array | None = None
        if len(design) > design.shape[1]:
            self._rotation, design = np.linalg.qr(design)

        if rows is None and weights.all():
            self.cospace: Cospace = Coordinates(len(weights))
            self.bounds, unseen = weights * self.scales, design[:0]
        else:
            rows = (np.eye(len(weights)) if rows is None else rows) * self.scales
            sizes = np.linalg.norm(rows, axis=1)
            self.bounds = weights * sizes
            self.cospace = Cospace(rows / np.where(self.bounds > 0, sizes, np.inf)[:, None])
            unseen = _null_space(self.cospace.image(design)) @ self.cospace.basis().T
        # Where (H0) fails, observing zero along the free directions picks one of the minimisers.
        self.unseen, self._observed = len(unseen), len(design)
        self.design = np.vstack([design, unseen])
        self.y = self.reduced(y)
        self.signs, self.iterations = np.zeros(len(weights)), 0

    def reduced(self, y: Array) -> Array:
        """Data as they are held inside."""
        return np.r_[y if self._rotation is None else y @ self._rotation, np.zeros(self.unseen)]

    def dof(self, piece: Piece) -> int:
        """The dimension of the fitted space."""
        return piece.face.basis.shape[1] - self.unseen

    def fitted_space(self, face: Face) -> Array:
        """Columns U with UU* the Jacobian of Φx in y."""
        q = face.q[: self._observed]
        return q if self._rotation is None else self._rotation @ q

    def ceiling(self) -> float:
        """Before any solve: a λ above which nothing changes."""
        face = self._face()
        _, residual = face.fit(self.y, np.zeros(len(self.scales)))
        duals = self.cospace.duals(residual @ self.design)
        return float(np.max(np.abs(duals) / self.bounds[self.cospace.held], initial=0))

    def floor(self) -> float:
        """A λ below which the duals are lost in rounding error."""
        return 1e-10 * float(np.linalg.norm(self.y) / (self.bounds.max() or 1))

    def resumed(self, held: Array, signs: Array) -> "ActiveSet":
        """Another solver for the same problem, in the state that a piece records."""
        other = copy(self)
        other.cospace, other.signs, other.iterations = copy(self.cospace), signs.copy(), 0
        other.cospace.restore(held)
        return other

    def is_singular(self) -> bool:
        """Whether (H_J) fails, as it may after resuming from the state of another problem."""
        return self._face().is_singular

    def solve(self, lam: float) -> Piece:
        with serial_blas:  # NumPy's and SciPy's threads spin against each other on small matrices
            return self._solve(lam)

    def _solve(self, lam: float) -> Piece:
        cospace, signs, bounds = self.cospace, self.signs, lam * self.bounds
        face, stuck, newest = self._face(), np.zeros(len(signs), bool), -1
        for _ in range(100 + 30 * len(signs)):
            self.iterations += 1
            held, (x, duals) = cospace.held, self._on(face, self.y, bounds)
            target, now = duals / bounds[held], signs[held]
            over = np.flatnonzero((np.abs(target) > 1 + SLACK) & ~stuck[held])
            if len(over):
                reach = (np.sign(target[over]) - now[over]) / (target[over] - now[over])
                row = int(held[over[reach.argmin()]])
                cospace.release(row)
                if (wider := self._face()).is_singular:  # only rounding error pushed it
                    cospace.hold(row)
                    stuck[row] = True
                    continue
                face, signs[held] = wider, np.clip(now + reach.min() * (target - now), -1, 1)
                signs[row] = np.sign(target[over[reach.argmin()]])
                stuck[row] = row == newest and reach.min() <= 0
                continue

            signs[held] = np.clip(target, -1, 1)
            values = cospace.measure(x)
            gaps = bounds * (np.abs(values) - signs * values)
            gaps[held] = 0
            open_gaps = gaps * (~stuck & (np.abs(values) > cospace.rounding(x)))
            if not open_gaps.any():
                break
            if cospace.hold(newest := int(open_gaps.argmax())):
                face = self._face()
            else:
                stuck[newest] = True
        return self._piece(lam, face)

    def _face(self) -> Face:
        basis = self.cospace.basis()
        if self._identity:
            return Face(basis, basis, None)
        return Face(basis, *np.linalg.qr(self.cospace.image(self.design)))

    def pull(self, held: Array, signs: Array, bounds: Array) -> Array:
        """D*u over the rows that are not held."""
        fixed = signs * bounds
        fixed[held] = 0
        return self.cospace.spread(fixed)

    def _on(self, face: Face, y: Array, bounds: Array) -> tuple[Array, Array]:
        """x on the face, and the duals of the held rows that it needs."""
        pull = self.pull(self.cospace.held, self.signs, bounds)
        x, residual = face.fit(y, pull)
        return x, self.cospace.duals(
            (residual if self._identity else residual @ self.design) - pull
        )

    def _piece(self, lam: float, face: Face) -> Piece:
        cospace, signs, held = self.cospace, self.signs, self.cospace.held
        x, duals = self._on(face, self.y, lam * self.bounds)
        slope, drift = self._on(face, 0 * self.y, self.bounds)
        values, changes = cospace.measure(x), cospace.measure(slope)
        changes = changes * (np.abs(changes) > 10 * cospace.rounding(slope))
        changes[held] = 0
        between = np.abs(signs) < 1  # such a row must stay at zero
        changes[between & (np.abs(changes) < 1e-9 * np.linalg.norm(slope))] = 0
        limits = self.bounds[held]
        rooms = np.r_[
            np.where(between, 0, signs * values),
            0 * values[between],
            lam * limits - duals,
            lam * limits + duals,
        ]
        margins = np.r_[limits - drift, limits + drift]
        margins *= np.abs(margins) > SLACK * np.tile(limits, 2)
        low, high = holding(
            rooms, np.r_[np.where(between, 1, signs) * changes, -changes[between], margins]
        )

        misfit = self.y - self.design @ x
        objective = misfit @ misfit / 2 + lam * self.bounds @ np.abs(values)
        rough = np.abs(values) > 100 * cospace.rounding(x)
        gap = lam * (self.bounds * rough) @ (np.abs(values) - signs * values)
        noise = 1e-13 * np.linalg.norm(self.y)
        feasible = np.all(np.abs(duals) <= lam * limits * (1 + CERTIFIED) + noise)
        converged = bool(feasible and gap <= CERTIFIED * objective)
        line = (self.scales * x, self.scales * slope, self.design @ slope)
        return Piece(lam, *line, max(lam + low, 0), lam + high, face, held, signs.copy(), converged)


def _null_space(matrix: Array) -> Array:
    """As rows."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, vectors = scipy.linalg.svd(matrix)
    return vectors[np.count_nonzero(values > SINGULAR) :]
