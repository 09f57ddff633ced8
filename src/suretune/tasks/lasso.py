"""Tuning a lasso with a dense design, whose degrees of freedom are its active features."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from suretune.arrays import Array, rms
from suretune.result import Result, Trial
from suretune.solvers.working_set import Lasso, WorkingSet
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import Units
from suretune.tasks.doubts import NOT_CERTIFIED, risk_doubts
from suretune.tasks.exact import MOST_SPENT, Scorer
from suretune.threads import serial_blas
from suretune.tuning import ladder

RATIO = 1.1
MOST_RUNGS, MOST_ROUNDS = 200, 200
# As in `tuning.ladder`, and set on simulated problems. With many active features, the risk has
# few false dips, so what caution adds to the dof levels off.
CAUTION, MOST_CAUTION, WIDTH = 2.6, 30.0, 3.0


class Rung(NamedTuple):
    lam: float
    squares: float
    support: Array
    values: Array
    solved: bool


def applies(criterion: Criterion) -> bool:
    request = criterion.request
    plain = request.solver is None and len(request.names) == 1 and not criterion.as_in_paper
    predicts = isinstance(criterion.risk, str) and criterion.risk in ("auto", "prediction")
    usual = criterion.method.name in ("fdmc", "gcv") and not criterion.exact
    dense = request.data.operator.dense is not None
    return plain and predicts and usual and dense and WorkingSet.suits(request.plain)


def tune(criterion: Criterion, record: Callable[[Trial], None]) -> Result:
    """The rung of least smoothed risk. Its gradient is that risk's slope along the ladder."""
    with serial_blas:
        rungs = _descend(criterion, record)
    places, dof = np.arange(len(rungs)), np.array([len(rung.support) for rung in rungs])
    counts = [max(ladder.smoothed_count((places - at) / WIDTH, dof + 1) - 1, 0) for at in places]
    pairs = list(zip(rungs, counts, strict=True))
    smooth = [_risk(criterion, rung.squares, count) for rung, count in pairs]
    margins = MOST_CAUTION * np.tanh(CAUTION * np.sqrt(counts) / MOST_CAUTION)
    cautious = [
        _risk(criterion, r.squares, n + m) for (r, n), m in zip(pairs, margins, strict=True)
    ]
    best = rungs[place := int(np.argmin(cautious))]

    request, scorer = criterion.request, Scorer(criterion)
    x = np.zeros((1, *request.plain.operator.input_shape))
    x.ravel()[best.support] = best.values
    reading, weighting = scorer.read(x, len(best.support), lambda: x), scorer.formula.weighting
    doubts = risk_doubts(weighting, reading.risk, reading.risk_error, criterion.sigma)
    return request.result(
        x,
        Units(np.zeros(1), 1.0, np.ones(1)),
        np.array([best.lam]),
        sigma=reading.sigma if criterion.is_gcv else criterion.sigma,
        risk=reading.risk,
        risk_error=reading.risk_error,
        criterion=weighting.name,
        dof=reading.dof,
        gradient=np.gradient(smooth)[[place]] / (-math.log(RATIO) * best.lam),
        converged=best.solved,
        warnings=(*doubts, *[NOT_CERTIFIED] * (not best.solved)),
    )


def _risk(criterion: Criterion, squares: float, dof: float) -> float:
    count = criterion.request.data.noise.observations
    if criterion.is_gcv:
        return squares / max(1 - dof / count, 1e-3) ** 2
    return squares + criterion.sigma**2 * (2 * dof - count)


def _descend(criterion: Criterion, record: Callable[[Trial], None]) -> list[Rung]:
    """Down from the weight at which nothing is active, until the risk has climbed."""
    design, y = criterion.request.plain.operator.dense, criterion.request.plain.y
    assert design is not None
    lasso, rungs, risks = Lasso(design, y), list[Rung](), list[float]()
    top = float(np.abs(lasso.pull).max()) or rms(design)
    for place in range(MOST_RUNGS):
        bounds = np.full(len(lasso.pull), lam := top / RATIO**place)
        rounds = next((n for n in range(1, MOST_ROUNDS) if lasso.improve(bounds)), MOST_ROUNDS)
        squares, active = float(lasso.residual @ lasso.residual), lasso.x != 0
        rungs.append(
            Rung(lam, squares, lasso.members[active], lasso.x[active], rounds < MOST_ROUNDS)
        )
        risks.append(_risk(criterion, squares, dof := int(active.sum())))
        record(Trial(lam=np.array([lam]), risk=risks[-1], gradient=None, iterations=rounds))

        best = int(np.argmin(risks))
        variance = risks[best] / y.size if criterion.is_gcv else criterion.sigma**2
        climb = variance * (ladder.CLIMB + ladder.CLIMB_SHARE * len(rungs[best].support))
        # Finer detail can lie beyond a climb. With σ known, it shows in the residual.
        unexplained = squares > variance * (y.size + 4 * math.sqrt(2 * y.size))
        spent = dof >= (MOST_SPENT if criterion.is_gcv else 0.98) * y.size
        climbed = risks[-1] > risks[best] + climb and not unexplained
        # With every feature in, only the shrinkage is left to fade.
        faded = dof == len(bounds) and place > 1 and risks[-2] - risks[-1] < 0.01 * variance
        if place and (spent or faded or (climbed and place > best + 3)):
            break
    return rungs
