"""Many weights, moved from their common best value by a few steps down the gradient.

Going all the way to the least SURE would fit its noise. Even these steps do so a little, and SURE
at fixed weights cannot see it. So the whole descent is repeated on nudged data, which measures the
degrees of freedom of the tuning too, and a step is kept only if it then gains beyond doubt.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from suretune.arrays import Array, inner, rms
from suretune.risk.formula import Formula
from suretune.risk.sure import Assessment, Sure
from suretune.solvers.problem import Problem, Term

STEPS = 4
# In log λ: the step of a weight whose slope is typical, and how many times that any may take.
STRIDE, LONGEST = 0.22, 2.0
# A gain counts once it is this many standard errors.
CONFIDENCE = 1.5
# A feature is strong once it is this many times its shrinkage.
STRONG = 2.5


def tuned(
    sure: Sure, fresh: Sure, audit: Formula, start: Array, seen: Callable[[Assessment], object]
) -> tuple[Assessment, bool]:
    """The best point, with a risk that counts the tuning, and whether it moved from `start`.

    `fresh` and `audit` each have probes of their own, which the descent has not fitted.
    """

    def evaluate(lam: Array) -> Assessment:
        seen(point := sure(lam))
        return point

    def repeated(y: Array) -> list[Array]:
        formula = replace(sure.formula, problem=replace(sure.problem, y=y))
        again = type(sure)(formula, sure.solver, sure.stopping)
        return [point.lam for point in _descend(again, formula.problem, start)[1:]]

    best, *candidates = _descend(evaluate, sure.problem, start)
    reruns = [repeated(y) for y in audit.nudged()]
    first, margin, variance = fresh.estimates(start), 0.0, audit.sigma**2
    for point, rivals in zip(candidates, zip(*reruns, strict=True), strict=True):
        checked = fresh(point.lam)
        change, noise = _change(fresh.formula, first, fresh.estimates(point.lam))
        # How the estimate of y itself moves when only the weights feel the nudge.
        moved = (fresh(lam).estimate[np.newaxis] for lam in rivals)
        excess = audit.differences(checked.estimate[np.newaxis], moved)
        hidden, doubt = 2 * variance * excess.dof[0], 2 * variance * math.sqrt(excess.variance[0])
        if (bound := change + hidden + CONFIDENCE * math.hypot(noise, doubt)) < margin:
            margin, best = (
                bound,
                replace(
                    checked,
                    risk=checked.risk + hidden,
                    risk_error=math.hypot(checked.risk_error, doubt),
                    dof=checked.dof + excess.dof[0],
                    gradient=point.gradient,
                ),
            )
    return best, margin < 0


def _change(
    formula: Formula, before: Sequence[Array], after: Sequence[Array]
) -> tuple[float, float]:
    """In SURE, with its standard error. Each side is an estimate, then those of the nudged data."""
    x, *probed = (np.array([old, new - old]) for old, new in zip(before, after, strict=True))
    reading = formula.read(x, formula.differences(x, probed))
    distance = float(reading.curvature[0, 0]) / 2  # SURE is quadratic along the lane
    # The noise adds half as much as one probe does, and its product with the difference.
    scatter = float(reading.gradient_error[0]) ** 2 * (1 + len(probed) / 2)
    return float(reading.gradient[0]) + distance, math.sqrt(
        scatter + 4 * formula.sigma**2 * distance
    )


def _descend(
    evaluate: Callable[[Array], Assessment], problem: Problem, lam: Array
) -> list[Assessment]:
    """The start, and the points after half and all of the steps."""
    points = []
    scales: dict[int, float] = {}
    for step in range(STEPS + 1):
        point = evaluate(lam)
        points += [point] * (step % (STEPS // 2) == 0)
        moves = problem.split(lam * point.gradient)
        for index, (term, own) in enumerate(zip(problem.terms, problem.split(lam), strict=False)):
            if len(own) == 1:  # it is at its best already, and its slope is noise
                moves[index] = np.zeros(1)
            elif (slopes := term.penalty.smoothed(moves[index], term.analysis.input_shape)) is None:
                moves[index] = _by_strength(moves[index], own, term, problem, point.estimate)
            else:
                scale = scales.setdefault(index, 1.25 * rms(slopes) or 1)
                moves[index] = np.clip(slopes / scale, -LONGEST, LONGEST)
        lam = lam * np.exp(-STRIDE * np.concatenate(moves))
    return points


def _by_strength(slopes: Array, weights: Array, term: Term, problem: Problem, x: Array) -> Array:
    """One feature's slope is all noise, so the strong ones pool theirs, and so do the weak."""
    sizes = term.penalty.magnitudes(term.analysis.apply(x)).reshape(-1, len(weights)).mean(0)
    fit = problem.operator.apply(x)
    # A size against the shrinkage that the typical weight causes.
    ratios = (
        sizes * inner(fit, fit) / (inner(sizes, sizes) or 1) / np.median(weights) / STRONG
    ) ** 4
    strong = ratios / (1 + ratios)

    def pooled(members: Array) -> Array:
        return members * math.tanh(3 * (members @ slopes) / (members @ np.abs(slopes) or 1))

    return LONGEST * pooled(strong) + pooled(1 - strong)
