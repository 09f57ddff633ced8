"""Solving, scoring and tuning a study, up to the fields of its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from suretune import checks
from suretune.arrays import Array, inner
from suretune.errors import InputError
from suretune.likelihood.model import Fit
from suretune.progress import bar
from suretune.result import Trial
from suretune.risk.score import Score
from suretune.tasks.doubts import NOT_UNIQUE, unconverged
from suretune.tasks.families.criteria import FORMULAS, MANY, Criterion, criterion_for
from suretune.tasks.families.study import Study
from suretune.tuning import valley

NEWTON_FAILED = (
    "the Newton solver did not converge, so the problem is too ill-conditioned or all but has no "
    "minimiser; raise the weight or lower the order"
)
SCORES_UNSOLVED = "a fit behind the criterion did not converge, so the risk is approximate"
SUNK = (
    "the estimate sinks towards zero where y is exactly zero, and depends on how those values were "
    "rounded; if they are missing, make them NaN"
)


@dataclass(frozen=True)
class Outcome:
    """A fit to all the data, and what was learnt on the way."""

    study: Study
    fit: Fit
    criterion: Criterion | None = None
    score: Score | None = None
    history: tuple[Trial, ...] | None = None

    def fields(self) -> dict[str, Any]:
        """Those of `Result` that do not depend on how x and y are laid out."""
        study, fit, model = self.study, self.fit, self.study.model
        failure = NEWTON_FAILED if model.is_exact else unconverged(fit.iterations)
        doubts = [failure] * (not fit.converged) + [NOT_UNIQUE] * (not model.is_unique(fit))
        doubts += [SUNK] * study.has_sunk(fit)
        fields: dict[str, Any] = {
            "lam": fit.lam,
            "observations": int(study.sample.seen.sum()),
            "history": self.history,
            "iterations": fit.iterations + sum(trial.iterations for trial in self.history or ()),
            "converged": fit.converged,
        }
        if self.criterion and self.score:
            score, solved = self.score, all(each.converged for each in self.score.fits)
            fields |= {"criterion": self.criterion.name, "converged": fit.converged and solved}
            fields |= {"risk": score.risk, "risk_error": score.risk_error}
            doubts += [*self.criterion.doubts, *[SCORES_UNSOLVED] * (fit.converged and not solved)]
        return {**fields, "warnings": tuple(doubts)}

    def traces(self) -> dict[str, Any]:
        """The dof and the divergence. Splitting needs probes for them, each dearer than a fit, so
        it measures them only with a score, and on a large sample only for a formula."""
        model, fit = self.study.model, self.fit
        wanted = self.criterion and (len(fit.eta) <= MANY or self.criterion.name in FORMULAS)
        if not (model.is_exact or wanted):
            return {}
        curvature = model.curvature(fit)
        divergence = inner(curvature.diagonal(), fit.sample.pull(fit.eta) * fit.sample.seen)
        return {"dof": model.dof(fit, curvature), "divergence": divergence}


def solved(study: Study, lam: Array) -> Outcome:
    return Outcome(study, study.fit(lam))


def assessed(study: Study, lam: Array, method: str, seed: int) -> Outcome:
    criterion = criterion_for(study, method, seed, lam)
    return Outcome(study, study.fit(lam), criterion, criterion.score(lam, False))


def at(study: Study, lam: Array, method: str, seed: int) -> Outcome:
    """Fixed weights are scored only if a method is named."""
    return solved(study, lam) if method == "auto" else assessed(study, lam, method, seed)


def tuned(
    study: Study,
    count: int,
    method: str = "auto",
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    start: Array | None = None,
) -> Outcome:
    """Of `count` weights."""
    if not count:
        raise InputError(
            "penalty has only constraints, so there is no weight to tune; use st.solve"
        )
    if callback is not None:
        checks.function(callback, "callback")
    model, history = study.model, list[Trial]()
    criterion = criterion_for(study, method, seed, np.ones(count))

    with bar("tuning", progress) as say:

        def tried(lam: Array, rough: bool) -> Score:
            score = criterion.score(lam, rough)
            steps = sum(fit.iterations for fit in score.fits)
            history.append(Trial(lam=lam, risk=score.risk, gradient=None, iterations=steps))
            say(f"trial {len(history)}: {criterion.name} {score.risk:.6g}")
            if callback is not None:
                callback(history[-1])
            return score

        def evaluate(lam: Array) -> valley.Point:
            score = tried(lam, rough=True)
            merit = score.merit if math.isfinite(score.merit) else math.inf
            return valley.Point(merit, score.dof, score.leaves_structure)

        natural = model.first_weights(study.sample)
        ladder = valley.Ladder(natural, model.spacing, thorough=model.is_exact)
        lam = valley.minimise(evaluate, natural if start is None else start, ladder)
        score = tried(lam, rough=not model.is_exact)
        say("fitting all the data")
        outcome = solved(study, lam)
    return replace(outcome, criterion=criterion, score=score, history=tuple(history))
