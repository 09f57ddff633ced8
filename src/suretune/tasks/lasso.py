"""Tuning a lasso with a dense design, whose degrees of freedom are its active features."""

import math
from collections.abc import Callable

import numpy as np

from suretune.result import Trial
from suretune.solvers.working_set import Lasso, WorkingSet
from suretune.tasks.criterion import Criterion
from suretune.tasks.exact import MOST_SPENT
from suretune.threads import serial_blas
from suretune.tuning import ladder

RATIO = 1.1
MOST_RUNGS = 150
# As in `tuning.ladder`, and set on simulated problems.
CAUTION, WIDTH = 1.25, 3.0


def applies(criterion: Criterion) -> bool:
    request = criterion.request
    plain = request.solver is None and len(request.names) == 1 and not criterion.as_in_paper
    predicts = isinstance(criterion.risk, str) and criterion.risk in ("auto", "prediction")
    usual = criterion.method.name in ("fdmc", "gcv") and not criterion.exact
    dense = request.data.operator.dense is not None
    return plain and predicts and usual and dense and WorkingSet.suits(request.plain)


def best_weight(criterion: Criterion, record: Callable[[Trial], None]) -> float:
    """Down a ladder of weights until the criterion climbs, and then the least of it, smoothed."""
    problem = criterion.request.plain
    assert problem.operator.dense is not None
    lasso, count = Lasso(problem.operator.dense, problem.y), problem.y.size
    top, rungs = float(np.abs(lasso.pull).max()) or 1.0, list[tuple[float, float]]()

    def risk(squares: float, dof: float) -> float:
        if criterion.is_gcv:
            return squares / max(1 - dof / count, 1e-3) ** 2
        return squares + criterion.sigma**2 * (2 * dof - count)

    with serial_blas:
        for place in range(MOST_RUNGS):
            bounds = np.full(len(lasso.pull), lam := top / RATIO**place)
            rounds = next((n for n in range(1, 200) if lasso.improve(bounds)), 200)
            squares, dof = float(lasso.residual @ lasso.residual), int(np.count_nonzero(lasso.x))
            rungs.append((squares, dof))
            risks = [risk(*rung) for rung in rungs]
            record(Trial(lam=np.array([lam]), risk=risks[-1], gradient=None, iterations=rounds))
            best = int(np.argmin(risks))
            variance = risks[best] / count if criterion.is_gcv else criterion.sigma**2
            climb = variance * (ladder.CLIMB + ladder.CLIMB_SHARE * rungs[best][1])
            spent = dof >= (MOST_SPENT if criterion.is_gcv else 0.98) * count
            if spent or (risks[-1] > risks[best] + climb and place > best + 3):
                break
    return top / RATIO ** _least(rungs, risk)


def _least(rungs: list[tuple[float, float]], risk: Callable[[float, float], float]) -> int:
    squares, dof = np.array(rungs).T
    places = np.arange(len(rungs))
    counts = [ladder.smoothed_count((places - place) / WIDTH, dof + 1) - 1 for place in places]
    cautious = (count + CAUTION * math.sqrt(max(count, 0)) for count in counts)
    return int(np.argmin([*map(risk, squares, cautious)]))
