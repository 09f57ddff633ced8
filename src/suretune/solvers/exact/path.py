"""Following the solution as λ moves, and the exact solution that a piece stands for."""

import math
from collections.abc import Iterator

import numpy as np

from suretune.solvers.exact.active_set import ActiveSet, Piece
from suretune.solvers.exact.solution import Solution
from suretune.util.arrays import Array

# Events closer than this, relative to λ, are one knot. The solver settles whatever ties there.
TIE = 1e-8


def pieces(solver: ActiveSet) -> Iterator[Piece]:
    """Every piece of the path, from λ = ∞ down to 0, each with its whole range."""
    ceiling = solver.ceiling()
    piece, top = solver.solve(2 * ceiling or 1.0), math.inf
    while True:
        knot, following = _next_knot(solver, piece, -1, solver.floor())
        yield piece._replace(low=knot, high=top)
        if following is None:
            return
        piece, top = following, knot


def _next_knot(
    solver: ActiveSet, piece: Piece, direction: int, limit: float
) -> tuple[float, Piece | None]:
    """Where Φx next bends, and the piece beyond. With a redundant D the dual bends more often."""
    here, step = piece, TIE
    while True:
        end = here.low if direction < 0 else here.high
        if (end <= limit) if direction < 0 else (end >= limit):
            return (0.0 if direction < 0 else math.inf), None
        step = min(10 * step, 0.1) if abs(end - here.lam) <= TIE * end else TIE
        here = solver.solve(end * (1 + direction * step))
        sizes = np.linalg.norm(here.fitted_slope) + np.linalg.norm(piece.fitted_slope)
        bend = np.linalg.norm(here.fitted_slope - piece.fitted_slope)
        if bend > 1e-9 * sizes + 1e-13 * np.linalg.norm(solver.y) / end:
            return end, here


def cleaned(solver: ActiveSet, piece: Piece) -> tuple[Array, Array]:
    """x with its zeros exact, and the cosupport."""
    cospace, inside = solver.cospace, piece.x / solver.scales
    cosupport = np.abs(cospace.measure(inside)) <= 10 * cospace.rounding(inside)
    cosupport[piece.held] = True
    return np.where(cospace.zeroed(cosupport), 0, piece.x), cosupport


def solution(solver: ActiveSet, piece: Piece, shares: Array) -> Solution:
    """`shares` @ λ gives each row's weight, as a multiple of the one that `solver` has."""

    def affine(y: Array, lam: Array) -> Array:
        pull = solver.pull(piece.held, piece.signs, solver.bounds * (shares @ lam))
        return solver.scales * piece.face.fit(solver.reduced(y), pull)[0]

    def interval() -> tuple[float, float]:
        ends = []
        for direction, limit in ((-1, solver.floor()), (1, 1e15 * piece.lam)):
            walker = solver.resumed(piece.held, piece.signs)
            ends.append(_next_knot(walker, piece, direction, limit)[0] / piece.lam)
        return ends[0], ends[1]

    x, cosupport = cleaned(solver, piece)
    found = (x, piece.signs, cosupport, solver.dof(piece), affine, interval)
    return Solution(*found, solver.iterations, piece.converged, unique=not solver.unseen)
