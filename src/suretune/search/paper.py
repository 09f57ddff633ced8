"""The search of the SUGAR paper, equations 21 to 23: BFGS in λ itself, with a line search."""

import math

import numpy as np

from suretune.risk.estimate import Criterion
from suretune.search.base import Found, Search, Status
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array

ITERATIONS = 100  # of the solver, from zero, at every λ
FIRST_CHANGE = 0.9  # α
GRADIENT_LEFT = 0.02  # τ


def starting_parameters(cost: Cost, sigma: float, observations: int) -> Array:
    """Equation 21: Pσ² over four times the penalties of the least-squares estimate."""
    x = np.array([_least_squares(cost, channel) for channel in cost.y])
    terms = [term for term in cost.terms if term.penalty.degree]
    total = sum(float(penalty.magnitudes(k.apply(x)).sum()) for penalty, k in terms)
    return np.full(len(terms), observations * sigma**2 / (4 * total) if total else sigma)


def _least_squares(cost: Cost, y: Array) -> Array:
    from scipy.sparse.linalg import LinearOperator, lsqr

    operator, shape = cost.operator, cost.operator.input_shape
    flat = LinearOperator(
        (y.size, math.prod(shape)),
        lambda x: operator.apply(x.reshape(shape)).ravel(),
        lambda residual: operator.adjoint(residual.reshape(y.shape)).ravel(),
        dtype=float,
    )
    return lsqr(flat, y.astype(float).ravel(), iter_lim=200)[0].reshape(shape)


class PaperBfgs(Search):
    """Steps meet the weak Wolfe conditions, by doubling and bisection, as suits a kinked risk."""

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        here = best = objective(start)
        if not here.gradient.any():
            return Found(here, Status.FLAT)
        enough = GRADIENT_LEFT * np.abs(here.gradient).max()
        inverse = np.diag(
            FIRST_CHANGE * start / np.where(here.gradient, np.abs(here.gradient), np.inf)
        )
        short, length, long = 0.0, 1.0, math.inf
        for _ in range(20 + 10 * len(start)):
            direction = -inverse @ here.gradient
            while (here.lam + length * direction).min() <= 0:
                length, long = (short + length) / 2, length
            trial = objective(here.lam + (step := length * direction))
            best = min(best, trial, key=lambda point: point.risk)
            fell = trial.risk <= here.risk + 1e-4 * here.gradient @ step
            if fell and np.abs(trial.gradient).max() <= enough:
                return Found(best, Status.MINIMUM)
            if fell and trial.gradient @ step >= 0.9 * here.gradient @ step:
                change = trial.gradient - here.gradient
                across = np.eye(len(step)) - np.outer(step, change) / (step @ change)
                inverse = across @ inverse @ across.T + np.outer(step, step) / (step @ change)
                here, short, length, long = trial, 0.0, 1.0, math.inf
                continue
            short, long = (length, long) if fell else (short, length)
            length = min(2 * length, (short + long) / 2)
            if np.abs((long - short) * direction[direction != 0]).max() < 1e-3 * here.lam.min():
                return Found(best, Status.MINIMUM)  # a kink, where the gradient never gets small
        return Found(best, Status.BUDGET)
