"""Solving, assessing and tuning a generalized lasso exactly, in the data's own units."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.arrays import Array
from suretune.exact import path, routes
from suretune.exact.active_set import ActiveSet, Piece
from suretune.exact.solution import Solution
from suretune.local import LocalMap
from suretune.operators.composition import RealPairs
from suretune.result import Result, Trial
from suretune.risk.formula import CrossValidation, Formula, Reading, Traces
from suretune.risk.probes import Probes
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import Request, Units
from suretune.tasks.doubts import NOT_CERTIFIED, NOT_UNIQUE, require_noise, risk_doubts
from suretune.tasks.layout import float_type, user_layout
from suretune.tasks.observation import observe
from suretune.tasks.trend import trend_filter

# GCV has spurious minima near interpolation, so it looks no further than this share of the data.
MOST_SPENT = 0.7
# How far inside its piece, relative to λ, a minimum at a knot is taken.
INSIDE = 1e-6


def solved(request: Request, lam: Array) -> Result:
    return result_of(request, routes.solve(request.plain, lam), lam)


def result_of(request: Request, found: Solution, lam: Array) -> Result:
    x = found.x.reshape(1, *request.plain.operator.input_shape)
    return request.result(
        x,
        Units(np.zeros(1), 1.0, np.ones(len(lam))),
        lam,
        dof=float(found.dof),
        cosupport=found.cosupport,
        certificate=found.certificate,
        local=_local_map(request, found, lam),
        iterations=found.iterations,
        converged=found.converged,
        warnings=(NOT_UNIQUE,) * (not found.unique) + (NOT_CERTIFIED,) * (not found.converged),
    )


def _local_map(request: Request, found: Solution, lam: Array) -> LocalMap:
    data, problem = request.data, request.plain
    whiten, shape = data.noise.whiten, (1, *problem.operator.input_shape)

    def estimate(y: ArrayLike | None, weights: ArrayLike | None) -> Array:
        values = problem.y
        if y is not None:
            operator = (
                data.operator.operator if isinstance(data.operator, RealPairs) else data.operator
            )
            values = whiten.apply(observe(y, operator=operator, channel_axis=data.channel_axis).y)
        chosen = lam if weights is None else request.weights(weights, "lam", allow_zero=True)
        x = found.affine(values.astype(float).ravel(), chosen).reshape(shape)
        return user_layout(x, data.channel_axis, float_type(data.y))

    def interval() -> tuple[float, float]:
        low, high = found.interval() if lam[0] else (1, 1)
        return float(lam[0] * low), float(lam[0] * high)

    def jacobian() -> Any:
        from scipy.sparse.linalg import LinearOperator

        def projected(vector: Array) -> Array:
            return problem.operator.apply(found.affine(vector.ravel(), 0 * lam).reshape(shape))

        def between(first: Any, last: Any) -> Callable[[Array], Array]:
            return lambda v: last.apply(
                projected(first.apply(v.astype(float).reshape(data.y.shape)))
            ).ravel()

        restore, size = data.noise.restore, data.y.size
        return LinearOperator(
            (size, size), between(whiten, restore), between(restore, whiten), dtype=float
        )

    return LocalMap(estimate, interval, jacobian)


class Scorer:
    """Corollary 1: the dof is the dimension of the fitted space, as the weighting sees it."""

    def __init__(self, criterion: Criterion) -> None:
        if not criterion.is_gcv:
            require_noise(criterion.sigma)
        self.criterion, self.problem = criterion, criterion.request.plain
        kind, none = CrossValidation if criterion.is_gcv else Formula, Probes(np.zeros(0), True)
        self.formula = kind(self.problem, criterion.sigma, criterion.weighting(), none, 0.0)
        self.weigh = self.formula.weighting.operator

    def read(self, lanes: Array, dof: float, space: Callable[[], Array]) -> Reading:
        energy = dof
        if not self.weigh.is_identity:
            columns = space().T.reshape(-1, *self.problem.y.shape)
            seen = (
                self.weigh.apply(columns).reshape(len(columns), -1)
                if len(columns)
                else np.zeros((1, 1))
            )
            dof, energy = float(np.sum(seen**2)), float(np.sum((seen @ seen.T) ** 2))
        x, first = (
            lanes.reshape(len(lanes), 1, *self.problem.operator.input_shape),
            np.eye(len(lanes))[0],
        )
        return self.formula.read(x, Traces(dof * first, energy, 0 * first))

    def on_piece(self, solver: ActiveSet, piece: Piece, lam: float) -> Reading:
        lanes = np.array([piece.x + (lam - piece.lam) * piece.slope, piece.slope])
        dof = solver.dof(piece)
        return self.read(lanes, dof, lambda: solver.fitted_space(piece.face))

    def assess(self, lam: Array) -> Result:
        problem, criterion = self.problem, self.criterion
        if routes.is_structured(problem) and self.weigh.is_identity:
            found = routes.solve(problem, lam)
            reading = self.read(found.x[np.newaxis], found.dof, lambda: np.zeros(0))
        else:
            solver = routes.active_set(problem, lam)
            piece = solver.solve(1.0)
            found = path.solution(solver, piece, routes.shares(problem, lam))
            reading = self.on_piece(solver, piece, 1.0)
        result, weighting = result_of(criterion.request, found, lam), self.formula.weighting
        doubts = risk_doubts(weighting, reading.risk, reading.risk_error, criterion.sigma)
        return replace(
            result,
            sigma=reading.sigma
            if criterion.is_gcv
            else criterion.request.data.reported(criterion.sigma),
            risk=reading.risk,
            risk_error=reading.risk_error,
            dof=reading.dof,
            criterion=weighting.name,
            warnings=(*result.warnings, *doubts),
        )


def assess(criterion: Criterion, lam: Array) -> Result:
    return Scorer(criterion).assess(lam)


def tune(criterion: Criterion, record: Callable[[Trial], None]) -> Result | None:
    """Along the path, or for a long series as `trend_filter` does. None if neither applies."""
    scorer, problem = Scorer(criterion), criterion.request.plain
    if len(problem.terms) > 1:
        return None
    if routes.is_structured(problem):
        order = problem.penalties[0].chain_order(problem.operator.input_shape)
        long = not routes.is_dense(problem, routes.LARGEST // 2)
        if order is not None and (long or criterion.method.name == "fdmc"):  # as "auto" is named
            trend = trend_filter(problem.y[0], order=order, sigma=criterion.sigma, callback=record)
            return scorer.assess(trend.lam)
        if long:
            return None

    solver, best = routes.active_set(problem, np.ones(1)), (math.inf, 1.0)
    before = 0
    for piece in path.pieces(solver):
        here = scorer.on_piece(solver, piece, piece.lam)
        if criterion.is_gcv and here.dof > MOST_SPENT * problem.y.size and best[0] < math.inf:
            break
        # On a piece the risk is a parabola, which for prediction is least at the lower end.
        bend = float(here.curvature[0, 0])
        vertex = piece.lam - here.gradient[0] / bend if bend > 0 and not criterion.is_gcv else 0.0
        margin = min(INSIDE * (piece.low or piece.lam), (piece.high - piece.low) / 2)
        lam = min(max(vertex, piece.low + margin), piece.high - margin)
        risk = scorer.on_piece(solver, piece, lam).risk
        record(
            Trial(
                lam=np.array([lam]), risk=risk, gradient=None, iterations=solver.iterations - before
            )
        )
        before = solver.iterations
        best = min(best, (risk, lam))
    return scorer.assess(np.array([best[1]]))
