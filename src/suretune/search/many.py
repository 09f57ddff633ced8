"""Many parameters, moved from their common best value by a few steps down the gradient.

Going all the way to the least SURE would fit its noise. Even these steps do so a little, and SURE
at a fixed λ cannot see it. So the whole descent is repeated on perturbed data, which measures the
degrees of freedom of the tuning too, and a step is kept only if it then gains beyond doubt.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from suretune.risk.estimate import Criterion, RiskEstimate
from suretune.risk.formula import Formula
from suretune.risk.sure import Sure
from suretune.search.base import Found, Search, Status
from suretune.solvers.cost import Cost, Term
from suretune.util.arrays import Array, inner, rms

STEPS = 4
# In log λ: the step of a parameter whose slope is typical, and how many times that any may take.
STRIDE, LONGEST = 0.22, 2.0
# A gain counts once it is this many standard errors.
CONFIDENCE = 1.5
# A feature is strong once it is this many times its shrinkage.
STRONG = 2.5


@dataclass(frozen=True)
class AuditedDescent(Search):
    """The risk of its best point counts the tuning. It ends as FLAT if no step was kept.

    `fresh` and `audit` each have probes of their own, which the descent has not fitted.
    """

    fresh: Sure
    audit: Formula
    rebuild: Callable[[Array], Criterion]  # the objective for other data

    def _minimise(self, objective: Criterion, start: Array) -> Found:
        fresh, audit, cost = self.fresh, self.audit, self.fresh.cost
        best, *candidates = _descend(objective, cost, start)
        descents = (_descend(self.rebuild(y), cost, start) for y in audit.perturbed())
        reruns = [[point.lam for point in points[1:]] for points in descents]
        first, margin, twice = fresh.estimates(start), 0.0, 2 * audit.sigma**2
        for point, rivals in zip(candidates, zip(*reruns, strict=True), strict=True):
            checked = fresh(point.lam)
            change, noise = _change(fresh.formula, first, fresh.estimates(point.lam))
            # How the estimate of y itself moves when only the parameters feel the perturbation.
            moved = (fresh(lam).estimate[np.newaxis] for lam in rivals)
            excess = audit.differences(checked.estimate[np.newaxis], moved)
            hidden, error = twice * excess.dof[0], twice * math.sqrt(excess.variance[0])
            if (bound := change + hidden + CONFIDENCE * math.hypot(noise, error)) < margin:
                margin = bound
                best = checked._replace(
                    risk=checked.risk + hidden,
                    risk_error=math.hypot(checked.risk_error, error),
                    dof=checked.dof + excess.dof[0],
                    gradient=point.gradient,
                )
        return Found(best, Status.MINIMUM if margin < 0 else Status.FLAT)


def _change(
    formula: Formula, before: Sequence[Array], after: Sequence[Array]
) -> tuple[float, float]:
    """In SURE, with its standard error. Each side is an estimate, then its perturbed ones."""
    x, *probed = (np.array([old, new - old]) for old, new in zip(before, after, strict=True))
    found = formula.read(x, formula.differences(x, probed))
    distance = float(found.curvature[0, 0]) / 2  # SURE is quadratic along the tangent
    # The noise adds half as much as one probe does, and its product with the difference.
    scatter = float(found.gradient_error[0]) ** 2 * (1 + len(probed) / 2)
    return float(found.gradient[0]) + distance, math.sqrt(scatter + 4 * formula.sigma**2 * distance)


def _descend(objective: Criterion, cost: Cost, lam: Array) -> list[RiskEstimate]:
    """The start, and the points after half and all of the steps."""
    points = []
    scales: dict[int, float] = {}
    for step in range(STEPS + 1):
        point = objective(lam)
        if step % (STEPS // 2) == 0:
            points.append(point)
        moves = cost.split(lam * point.gradient)
        for index, (term, own) in enumerate(zip(cost.terms, cost.split(lam), strict=False)):
            if len(own) == 1:  # it is at its best already, and its slope is noise
                moves[index] = np.zeros(1)
            elif (slopes := term.penalty.smoothed(moves[index], term.analysis.input_shape)) is None:
                moves[index] = _by_strength(moves[index], own, term, cost, point.estimate)
            else:
                scale = scales.setdefault(index, 1.25 * rms(slopes) or 1)
                moves[index] = np.clip(slopes / scale, -LONGEST, LONGEST)
        lam = lam * np.exp(-STRIDE * np.concatenate(moves))
    return points


def _by_strength(slopes: Array, parameters: Array, term: Term, cost: Cost, x: Array) -> Array:
    """One feature's slope is all noise, so the strong ones pool theirs, and so do the weak."""
    sizes = term.penalty.magnitudes(term.analysis.apply(x)).reshape(-1, len(parameters)).mean(0)
    fit = cost.operator.apply(x)
    # A size against the shrinkage that the typical parameter causes.
    ratios = (
        sizes * inner(fit, fit) / (inner(sizes, sizes) or 1) / np.median(parameters) / STRONG
    ) ** 4
    strong = ratios / (1 + ratios)

    def pooled(members: Array) -> Array:
        return members * math.tanh(3 * (members @ slopes) / (members @ np.abs(slopes) or 1))

    return LONGEST * pooled(strong) + pooled(1 - strong)
