"""Fitting on four fifths of the data and scoring on the rest: cross-validation and thinning."""

import math
from collections.abc import Sequence

import numpy as np

from suretune.risk.estimate import RiskEstimate
from suretune.risk.likelihood import summed
from suretune.solvers.glm.base import GlmSolver, Minimiser, Track
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, Shape
from suretune.util.threads import parallel_map

FOLDS = 5
# A held-out point across a jump is badly missed at every λ. In the merit of cross-validation, its
# deviance past this grows only as a logarithm.
SURPRISING = 16.0


def interleaved(sample: Sample, shape: Shape, axes: Sequence[int]) -> list[Sample]:
    """Each fold takes every fifth observation along each of `axes`, and is whole along others."""
    if math.prod(shape) == max(shape):  # a series, whose gaps must not upset the turns
        turns = np.cumsum(sample.seen) - 1
    else:
        turns = np.broadcast_to(sum(np.indices(shape, sparse=True)[a] for a in axes), shape).ravel()
    folds = (sample.scaled(turns % FOLDS == fold) for fold in range(FOLDS))
    return [fold for fold in folds if fold.seen.any()]


def thinned(sample: Sample, seed: int) -> list[Sample] | None:
    """Five independent parts of each observation, if the family can split it."""
    # A stream of its own, since simulated noise often comes from `default_rng(seed)`.
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5468,)))
    parts, rest = [], sample
    for left in range(FOLDS, 1, -1):
        if (part := sample.family.split(rest.total, rest.size, 1 / left, random)) is None:
            return None
        parts.append(Sample(sample.family, *part))
        rest = rest - parts[-1]
    return [part for part in (*parts, rest) if part.seen.any()]


class Holdout:
    """The deviance of each part under the fit to the others, scaled to the whole sample."""

    def __init__(
        self, solver: GlmSolver, sample: Sample, parts: Sequence[Sample], robust: bool
    ) -> None:
        self.solver, self.sample, self.parts, self.robust = solver, sample, parts, robust
        self.tracks = [Track(solver, sample - part) for part in parts]
        sizes = np.sum([part.size for part in parts], 0)
        self._scored = sizes > 0
        self._factors = sample.size / np.where(self._scored, sizes, 1)

    def is_possible(self, lam: Array) -> bool:
        """Whether each fit exists."""
        samples = [track.sample for track in self.tracks]
        return all(each.seen.any() and self.solver.has_minimiser(each, lam) for each in samples)

    def __call__(self, lam: Array, rough: bool) -> RiskEstimate:
        # The best λ grows as the root of the sample's size.
        smaller = lam * math.sqrt(1 - 1 / FOLDS)

        def scored(index: int) -> tuple[Minimiser, Array]:
            fit = self.tracks[index].at(smaller, rough)
            return fit, self.parts[index].loss(self.solver.predicted(fit))[0]

        indices = range(len(self.parts))
        done = parallel_map(scored, indices) if self.solver.is_heavy else [*map(scored, indices)]
        losses = self._factors * np.sum([loss for _, loss in done], 0)
        terms = 2 * (losses - self.sample.least)[self._scored]
        merits = terms
        if self.robust:
            excess = np.maximum(terms / SURPRISING, 1)
            merits = np.minimum(terms, SURPRISING) + SURPRISING * np.log(excess)
        scale = float(self.sample.seen.sum() / len(terms))
        fits = [fit for fit, _ in done]
        found = summed(scale * terms, 0.0, scale * float(merits.sum()), fits)
        is_left = self.solver.leaves_a_feature(fits[0])
        if is_left is None:
            return found._replace(lam=lam)
        # The order of a regression's samples means nothing, so their residual shows no structure.
        return found._replace(lam=lam, leaves_a_feature=is_left, leaves_structure=False)
