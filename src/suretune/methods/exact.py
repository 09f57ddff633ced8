"""The generalized lasso, solved and scored exactly in the data's own units."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.methods.base import NOT_CERTIFIED, NOT_UNIQUE, Fit, Method, risk_warnings
from suretune.methods.stein import weighting_of
from suretune.operators.composition import pairs
from suretune.problem import Problem
from suretune.result.local import LocalMap
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Traces
from suretune.risk.probes import Probes
from suretune.risk.stein import Stein
from suretune.search.base import Search
from suretune.search.grid import MOST_SPENT
from suretune.search.monitor import Monitor
from suretune.solvers.exact import path, routes
from suretune.solvers.exact.active_set import ActiveSet, Piece
from suretune.solvers.exact.solution import Solution
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.layout import user_layout

# How far inside its piece, relative to λ, a minimum at a knot is taken.
INSIDE = 1e-6


class Exact(Method):
    """With no risk estimate."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cost = problem, problem.whitened

    def fit(self, lam: Array) -> Fit:
        return self.fit_of(routes.solve(self.cost, lam), lam)

    def fit_of(self, found: Solution, lam: Array) -> Fit:
        return Fit(
            x=found.x.reshape(1, *self.cost.operator.input_shape).copy(),
            lam=lam,
            dof=float(found.dof),
            cosupport=found.cosupport,
            certificate=found.certificate,
            local=_local_map(self.problem, found, lam),
            iterations=found.iterations,
            converged=found.converged,
            warnings=exact_warnings(found.unique, found.converged),
        )


def exact_warnings(unique: bool, certified: bool) -> tuple[str, ...]:
    return (() if unique else (NOT_UNIQUE,)) + (() if certified else (NOT_CERTIFIED,))


class ExactRisk(Exact):
    """Corollary 1 of Vaiter et al.: the dof is the dimension of the fitted space, as the weighting
    sees it. That is too jagged to descend, so it is tuned along the path, or else by a `guide`."""

    def __init__(self, problem: Problem, stein: Stein, guide: Method | None = None) -> None:
        super().__init__(problem)
        self.stein, self.guide, self.weighting = stein, guide, weighting_of(problem, stein)
        none = Probes(np.zeros(0), complete=True)
        self.formula = stein.formula(self.cost, stein.sigma, self.weighting, none)

    def read(self, jet: Array, dof: float, space: Callable[[], Array]) -> RiskEstimate:
        energy, weigh = dof, self.weighting.operator
        if not weigh.is_identity:
            columns = space().T.reshape(-1, *self.cost.y.shape)
            seen = weigh.apply(columns).reshape(len(columns), -1) if len(columns) else np.eye(0)
            dof, energy = float(np.sum(seen**2)), float(np.sum((seen @ seen.T) ** 2))
        x, first = jet.reshape(len(jet), 1, *self.cost.operator.input_shape), np.eye(len(jet))[0]
        return self.formula.read(x, Traces(dof * first, energy, 0 * first))

    def scored(self, fit: Fit, point: RiskEstimate) -> Fit:
        warnings = risk_warnings(self.weighting, point, self.stein.sigma)
        return fit.scored(point, self.weighting.name, warnings)

    def _on_piece(self, solver: ActiveSet, piece: Piece, lam: float) -> RiskEstimate:
        jet = np.array([piece.x + (lam - piece.lam) * piece.slope, piece.slope])
        return self.read(jet, solver.dof(piece), lambda: solver.fitted_space(piece.face))

    def fit(self, lam: Array) -> Fit:
        if routes.is_structured(self.cost) and self.weighting.operator.is_identity:
            found = routes.solve(self.cost, lam)
            point = self.read(found.x[np.newaxis], found.dof, lambda: np.zeros(0))
        else:
            solver = routes.active_set(self.cost, lam)
            piece = solver.solve(1.0)
            found = path.solution(solver, piece, routes.shares(self.cost, lam))
            point = self._on_piece(solver, piece, 1.0)
        return self.scored(self.fit_of(found, lam), point._replace(gradient=np.zeros(0)))

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        if self.guide is None:
            return super().tune(search, np.ones(1), monitor)
        guided = self.guide.tune(search, start, monitor)
        fit = replace(self.fit(guided.lam), iterations=0)
        if guided.converged:
            return fit
        return replace(fit, converged=False, warnings=guided.warnings + fit.warnings)

    def candidates(self) -> Iterator[Array]:
        """The best λ on each piece of the path. `risk` is of the last one given."""
        solver, before = routes.active_set(self.cost, np.ones(1)), 0
        for number, piece in enumerate(path.pieces(solver)):
            here = self._on_piece(solver, piece, piece.lam)
            if self.stein.is_gcv and here.dof > MOST_SPENT * self.cost.y.size and number:
                return
            # On a piece the risk is a parabola, which for prediction is least at the lower end.
            bend = 0.0 if self.stein.is_gcv else float(here.curvature[0, 0])
            vertex = piece.lam - here.gradient[0] / bend if bend > 0 else 0.0
            margin = min(INSIDE * (piece.low or piece.lam), (piece.high - piece.low) / 2)
            self._current = solver, piece, solver.iterations - before
            before = solver.iterations
            yield np.array([min(max(vertex, piece.low + margin), piece.high - margin)])

    def risk(self, lam: Array) -> RiskEstimate:
        solver, piece, iterations = self._current
        found = self._on_piece(solver, piece, lam[0])
        return RiskEstimate(risk=found.risk, lam=lam, iterations=iterations)


class WholePath(Exact):
    """The terms of a sum share the one parameter."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._ones = np.ones(len(self.cost.terms))
        self._solver = solver = routes.active_set(self.cost, self._ones)
        self._states, lows, dof, certified = [], [], [], True
        for piece in path.pieces(solver):
            self._states.append((piece.held, piece.signs, piece.lam))
            lows.append(piece.low)
            dof.append(solver.dof(piece))
            certified &= piece.converged
        self.knots, self.dof = np.array(lows[:-1]), np.array(dof)
        self.warnings = exact_warnings(not solver.unseen, certified)

    def fit(self, lam: Array) -> Fit:
        held, signs, inside = self._states[np.count_nonzero(self.knots > lam[0])]
        solver = self._solver.resumed(held, signs)
        piece = solver.solve(lam[0] or inside)
        piece = piece._replace(x=piece.x + (lam[0] - piece.lam) * piece.slope)
        found = path.solution(solver, piece, routes.shares(self.cost, self._ones))
        return self.fit_of(found._replace(unique=True), lam[0] * self._ones)


def _local_map(problem: Problem, found: Solution, lam: Array) -> LocalMap:
    cost, noise, layout = problem.whitened, problem.covariance, problem.layout
    shape = (1, *cost.operator.input_shape)

    def estimate(y: ArrayLike | None, other: ArrayLike | None) -> Array:
        values = cost.y
        if y is not None:
            if np.shape(y) != layout.shape:
                raise InputError(f"y has shape {np.shape(y)}, unlike the data that were fitted")
            given = checks.real_array(pairs(np.asarray(y)) if layout.is_complex else y, "y")
            values = noise.whiten.apply(given.reshape(cost.y.shape))  # there is one channel
        chosen = lam if other is None else problem.parameters(other, "lam")
        x = found.affine(values.astype(float).ravel(), chosen).reshape(shape)
        return user_layout(x, layout.channel_axis, problem.dtype)

    def interval() -> tuple[float, float]:
        low, high = found.interval() if lam[0] else (1, 1)
        return float(lam[0] * low), float(lam[0] * high)

    def product(vector: Array, first: Any, last: Any) -> Array:
        x = found.affine(first.apply(vector.reshape(cost.y.shape)).ravel(), 0 * lam)
        return last.apply(cost.operator.apply(x.reshape(shape))).ravel()

    factors = (noise.whiten, noise.restore)
    return LocalMap(estimate, interval, lambda: (cost.y.size, product, factors))
