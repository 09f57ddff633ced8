"""Which criterion a study gets, and where each is valid."""

from typing import NamedTuple

import numpy as np

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.noise import Poisson
from suretune.noise.dispersion import is_overdispersed
from suretune.noise.gamma import Scale
from suretune.risk import covariance, holdout
from suretune.risk.score import Scorer
from suretune.tasks.families.study import Study

FORMULAS = {
    "aic": covariance.aic,
    "pukl": covariance.pukl,
    "pukl-exact": covariance.pukl_by_refits,
    "sukls": covariance.sukls,
    "gsure": covariance.gsure,
}
METHODS = ("auto", "cv", "thinning", *FORMULAS)
# The shape above which each is unbiased. Its variance is finite above twice that.
LEAST_SHAPE = {"sukls": 1, "gsure": 2}
# Past this many observations, splitting scores two of the five folds. Their noise is then small.
MANY, FEW_FOLDS = 20_000, 2
# Neighbours more alike than this leak into each other's folds.
CORRELATED = 0.4

OVERDISPERSED = (
    "neighbouring values of y differ more than {} noise allows (they are overdispersed, or the "
    "signal changes at every point), so {}"
)
CORRELATION = (
    "neighbouring values of y have a correlation of {:.2f}, so the estimate is likely too rough; "
    "y must be independent with mean zero, so remove its trend or thin it out"
)


class Criterion(NamedTuple):
    name: str
    score: Scorer
    doubts: tuple[str, ...]


def criterion_for(study: Study, method: str, seed: int, lam: Array) -> Criterion:
    """Of `lam` it only matters which weights are zero."""
    checks.whole(seed, "seed", 0)
    checks.choice(method, f"with {study.sample.family.name} noise, method", METHODS)
    study.require_minimiser(lam)
    axes, doubts = _independent_axes(study)
    overdispersed = method != "cv" and _is_overdispersed(study)
    names = _sound(study, overdispersed) if method == "auto" else [method]
    if overdispersed:
        effect = "cross-validation chose the weight" if names[0] == "cv" else "try method='cv'"
        doubts += [OVERDISPERSED.format(study.sample.family.name, effect)]

    for name in names:
        if name in FORMULAS:
            doubts += _within_range(study, name)
            scorer = covariance.scorer(FORMULAS[name], study.model, study.sample)
            return Criterion(name, scorer, tuple(doubts))
        if name == "cv":
            parts = holdout.interleaved(study.sample, study.shape, axes)
        elif not (parts := holdout.thinned(study.sample, seed) or []):
            problem = f"{study.sample.family.name} noise cannot be thinned"
            continue
        if not study.model.is_exact and len(study.sample.size) > MANY:
            parts = parts[:: len(parts) // FEW_FOLDS or 1][:FEW_FOLDS]
        held_out = holdout.Holdout(study.model, study.sample, parts, robust=name == "cv")
        if held_out.is_possible(lam):
            return Criterion(name, held_out, tuple(doubts))
        problem = "with a fifth of the data held out, no minimiser exists"
    raise InputError(f"method={method!r} cannot be used: {problem}; use method='aic'")


def _sound(study: Study, overdispersed: bool) -> list[str]:
    """The criteria to try, best first."""
    sample = study.sample
    # Thinning leans on the family's exact shape, and a label cannot be split at all.
    single = np.median(sample.size[sample.seen]) <= 1 and not isinstance(sample.family, Poisson)
    if not (study.has_design or study.neighbours):  # nothing predicts a point that is held out
        return ["aic"] if single and sample.family.is_discrete else ["thinning", "aic"]
    correlated = study.correlations is not None and study.correlations.max() > CORRELATED
    if study.has_design or single or overdispersed or correlated:
        return ["cv", "aic"]
    return ["thinning", "cv", "aic"]


def _is_overdispersed(study: Study) -> bool:
    if study.has_design or not study.neighbours:
        return False
    parts = (part.reshape(study.shape) for part in (study.sample.total, study.sample.size))
    total, size = (np.moveaxis(part, study.neighbours[-1], -1) for part in parts)
    return is_overdispersed(study.sample.family, total, size)


def _independent_axes(study: Study) -> tuple[list[int], list[str]]:
    """Those across which a fold may be scored. Along the others it is held out whole."""
    axes = list(study.neighbours or range(len(study.shape)))
    if study.correlations is None:
        return axes, []
    found = {axis: float(study.correlations[axis]) for axis in axes if study.shape[axis] > 1}
    if independent := [axis for axis, value in found.items() if value <= CORRELATED]:
        return independent, []
    least = sorted(found, key=lambda axis: found[axis])[:1]
    return least or axes, [CORRELATION.format(found[axis]) for axis in least]


def _within_range(study: Study, name: str) -> list[str]:
    """Refuse a formula where it is biased, and doubt it where its variance is infinite."""
    sample, family = study.sample, study.sample.family
    if name.startswith("pukl") and not isinstance(family, Poisson):
        raise InputError(f"method={name!r} is for Poisson counts, not {family.name} noise")
    if name == "pukl-exact" and not study.model.is_exact:
        raise InputError("method='pukl-exact' needs the exact solver; use 'pukl' or 'thinning'")
    if name not in LEAST_SHAPE:
        return []
    if not isinstance(family, Scale):
        raise InputError(
            f"method={name!r} rests on Stein's lemma for Gamma noise, which does not cover "
            f"{family.name} noise; use 'thinning', 'cv', or for counts 'pukl'"
        )
    shape, needed = float(sample.size[sample.seen].min()), LEAST_SHAPE[name]
    if shape <= needed:
        raise InputError(
            f"method={name!r} needs a Gamma shape above {needed}, or {2 * needed + 1} replicates "
            f"of a Gaussian, and y has shape {shape:g}: its term in 1/y has no finite mean, so it "
            "is biased without limit; pool neighbouring values, or use 'cv' or 'thinning'"
        )
    doubt = (
        f"{name} has infinite variance at a Gamma shape of {2 * needed} or less, and y has shape "
        f"{shape:g}, so it is erratic; use method='thinning'"
    )
    return [doubt] * (shape <= 2 * needed)
