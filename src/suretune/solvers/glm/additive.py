"""A sum of trends, one in each of several features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from suretune.solvers.glm.chain import Chain
from suretune.solvers.glm.existence import Escape
from suretune.solvers.glm.newton import Newton, Step
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, inner

MOST_SWEEPS = 10
# Backfitting ends when a sweep gains this share of what the first did. Newton's steps do the rest.
SETTLED = 1e-2


@dataclass(frozen=True)
class Feature:
    """A chain over the distinct values of a feature, and the place in it of each observation."""

    chain: Chain
    places: Array

    @cached_property
    def powers(self) -> Array:
        """The polynomials that the penalty ignores, at the distinct values."""
        return np.vander(self.chain.x / self.chain.width, self.chain.order + 1)

    def merged(self, values: Array) -> Array:
        return np.bincount(self.places, values)

    def marginal(self, sample: Sample) -> Sample:
        return Sample(sample.family, self.merged(sample.total), self.merged(sample.size))


class Additive(Newton):
    """Each trend has its own λ. The face of a step holds one `Step` for each."""

    is_heavy = False

    def __init__(self, features: list[Feature]) -> None:
        self.features = features
        self.powers = np.hstack([feature.powers[feature.places] for feature in features])
        self.spacing = max(feature.chain.spacing for feature in features)

    def origin(self, sample: Sample) -> Step:
        eta = np.full(len(sample.size), sample.level)
        return Step(eta, eta, np.zeros(len(self.features)))

    def gaussian(self, target: Array, weights: Array, lam: Array, face: list[Step] | None) -> Step:
        zeros = (0 * feature.chain.x for feature in self.features)
        parts = list(face or (Step(zero, zero, np.zeros(1)) for zero in zeros))
        residual = target - sum(p.eta[f.places] for p, f in zip(parts, self.features, strict=True))
        gains: list[float] = []
        inverse = np.linalg.pinv(np.sqrt(weights)[:, None] * self.powers, 1e-10) * np.sqrt(weights)
        while len(gains) < MOST_SWEEPS and (not gains or gains[-1] > SETTLED * gains[0] + 1e-12):
            gains.append(0.0)
            # Correlated features would pass their polynomials back and forth for many sweeps.
            shifts = inverse @ residual
            residual -= self.powers @ shifts
            for index, feature in enumerate(self.features):
                old, merged = parts[index], feature.merged(weights)
                shift, shifts = np.split(shifts, [feature.chain.order + 1])
                before = old.eta + feature.powers @ shift
                own = before + feature.merged(weights * residual) / np.where(merged, merged, 1)
                parts[index] = feature.chain.gaussian(own, merged, lam[index:], old.face)
                move = parts[index].eta - before
                residual -= move[feature.places]
                gains[-1] += inner(merged * move, move)
        eta, roughness = target - residual, np.concatenate([part.roughness for part in parts])
        dof = 1 + sum(part.dof - 1 for part in parts)
        return Step(eta, eta, roughness, parts, dof, all(part.converged for part in parts))

    def has_minimiser(self, sample: Sample, lam: Array) -> bool:
        from scipy import sparse

        moves = []
        for feature, own in zip(self.features, lam, strict=True):
            if len(np.unique(feature.places[sample.seen])) <= feature.chain.order:
                return False
            free = feature.powers if own else sparse.eye_array(len(feature.chain.x))
            moves.append(sparse.csr_array(free)[feature.places])
        return not Escape(sparse.hstack(moves)).exists(sample.own, sample.seen)

    def starting_parameters(self, sample: Sample) -> Array:
        return np.concatenate(
            [f.chain.starting_parameters(f.marginal(sample)) for f in self.features]
        )
