"""Scoring every model of the noise on the same blocks, against white noise."""

import math
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.identify.selection import SIMPLEST, Scored, select
from suretune.noise import Gaussian, NoiseModel
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general import General
from suretune.noise.likelihood import Likelihood, Score
from suretune.noise.model import Proposal
from suretune.noise.registry import REGISTRY
from suretune.noise.signs import is_all_texture
from suretune.problem import Request
from suretune.problem.params import record_of
from suretune.util.threads import parallel_map

# White noise is scored at these multiples of its variance, so that no rival wins by its level.
LEVELS = (0.9, 1.0, 1.12, 1.25)
# The deviance per value that a model of correlated noise earns by e times the variance, and
# the most that it can earn.
LEAN = 0.04
MOST_LEAN = 0.06
# The user is told of a rival within this deviance per value, if its variance differs so many times
# in this share of the blocks.
CLOSE = 0.015
DIFFERENT = 2.5
PART = 0.2

WITH_ANY_SIGMA = (REGISTRY["correlated"], REGISTRY["impulsive"])

KEPT = (
    "the finest detail of y may be texture or noise, and was kept as texture; if it is noise, use "
    "noise={!r}"
)
REMOVED = (
    "the finest detail of y may be texture or noise, and was taken for noise; if it is texture, "
    "use noise={!r}"
)


class Rival(NamedTuple):
    """A proposal that is fitted and scored."""

    name: str
    proposal: Proposal
    fitted: NoiseModel
    score: Score
    excess: float  # its deviance per value over that of white noise, with its margin


class Choice(NamedTuple):
    proposed: NoiseModel | None  # None for white noise
    fitted: NoiseModel
    warnings: tuple[str, ...]


def choose_noise(data: Diagnostics, request: Request) -> Choice:
    likelihood = Likelihood(data)
    plain = Gaussian().fit(data)
    score = likelihood.score(plain, LEVELS)
    white = Rival(SIMPLEST, Proposal(plain, 0.0), plain, score, 0.0)
    rivals = _rivals(data, request, likelihood, score)
    candidates = [Scored(rival.name, rival, rival.excess) for rival in rivals]
    _, best, scores = select(white, candidates, data, margin=0)
    warnings = _close_call(best, [white, *rivals], scores) if likelihood.count else ()
    if best.fitted.is_coloured:
        best = _leaning_high(best, rivals, scores)
        is_scored = best.fitted.mixing is None
        if is_scored and is_all_texture(data.inner[0], best.score.variances.mean()):
            return Choice(None, plain, (KEPT.format(best.fitted.name),))
    return Choice(None if best is white else best.proposal.model, best.fitted, warnings)


def is_allowed(model: NoiseModel, request: Request) -> bool:
    """Whether `"auto"` may choose it for this request."""
    if request.sigma is not None:
        return model in WITH_ANY_SIGMA
    if model.is_biased:
        return request.task.is_denoising
    if model.name != General().name:
        return True
    # The general model knows no blur, and parameters of a special case do not suit it.
    tuned_under = model.name if request.params is None else record_of(request.params).get("noise")
    return request.task.is_denoising and tuned_under == model.name


def _rivals(
    data: Diagnostics, request: Request, likelihood: Likelihood, white: Score
) -> list[Rival]:
    def fitted(numbered: tuple[str, Proposal]) -> Rival | None:
        name, proposal = numbered
        try:
            model = proposal.model.fit(data)
            score = likelihood.score(model)
        except InputError:  # it does not suit these data
            return None
        excess = score.deviance - white.deviance + proposal.margin
        return Rival(name, proposal, model, score, excess)

    proposals: dict[str, Proposal] = {}
    for name, model in REGISTRY.items():
        with suppress(InputError):
            offered = model.propose(data) if is_allowed(model, request) else []
            proposals |= {f"{name} {number}": each for number, each in enumerate(offered, 1)}
    found = [rival for rival in parallel_map(fitted, list(proposals.items())) if rival]
    rivals = []
    for _, group in groupby(found, key=lambda rival: rival.name.split()[0]):
        forms = list(group)
        doubt = min(forms, key=lambda form: form.excess).proposal.doubt
        rivals += [form._replace(excess=form.excess + doubt) for form in forms]
    return rivals


def _leaning_high(best: Rival, rivals: list[Rival], scores: dict[str, float]) -> Rival:
    """Too little noise is ruinous, and the score hardly tells how much correlated noise there is.
    So of those models, one with far more noise than the `best` may lose a little."""

    def leaning(rival: Rival) -> float:
        ratio = rival.score.variances.mean() / best.score.variances.mean()
        return scores[rival.name] - min(LEAN * max(math.log(ratio), 0) ** 2, MOST_LEAN)

    return min((rival for rival in rivals if rival.fitted.is_coloured), key=leaning)


def _close_call(best: Rival, rivals: list[Rival], scores: dict[str, float]) -> tuple[str, ...]:
    """A warning if a rival scores about as well, with far more noise or far less."""
    for rival in sorted(rivals, key=lambda rival: scores[rival.name]):
        is_close = scores[rival.name] < scores[best.name] + CLOSE
        if not is_close or (rival.fitted.is_coloured and best.fitted.is_coloured):
            continue
        low, high = np.quantile(rival.score.variances / best.score.variances, [PART, 1 - PART])
        if high > DIFFERENT:
            return (KEPT.format(rival.fitted.name),)
        if low < 1 / DIFFERENT:
            return (REMOVED.format(rival.fitted.name),)
    return ()
