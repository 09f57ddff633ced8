"""What the models that take a whole `Problem` share."""

import math

import numpy as np

from suretune.solvers.cost import Cost
from suretune.solvers.glm.base import Differentiable
from suretune.solvers.glm.existence import Escape
from suretune.solvers.glm.null_space import escape_of
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, rms


class General(Differentiable):
    """Of `cost.y` only the shape counts. With an `intercept`, which is the last entry of x and
    has no penalty, the design's columns must sum to zero."""

    def __init__(self, cost: Cost, intercept: bool) -> None:
        self.cost, self.intercept = cost, intercept
        self.shape = (len(cost.y), *cost.operator.input_shape)
        self._escapes: dict[bytes, Escape] = {}

    def constant(self, level: float) -> Array:
        """An x with η = `level` everywhere if that is simple, and otherwise zero."""
        x = np.full(math.prod(self.shape), level * self.cost.operator.is_identity)
        return np.r_[x, [level] * self.intercept]

    def has_minimiser(self, sample: Sample, lam: Array) -> bool:
        if np.isfinite(sample.own).all():
            return True
        if (key := (lam > 0).tobytes()) not in self._escapes:
            self._escapes[key] = escape_of(self.cost, lam > 0, self.intercept)
        channels = (part.reshape(self.shape[0], -1) for part in (sample.own, sample.seen))
        return not any(map(self._escapes[key].exists, *channels))

    def starting_parameters(self, sample: Sample) -> Array:
        """Those that hold back about as much as the noise pushes on one coefficient."""
        noise = np.sqrt(sample.information(np.full(len(sample.size), sample.level)))
        signs = 2.0 * np.random.default_rng(0).integers(2, size=len(noise)) - 1
        push = rms(self.cost.operator.adjoint((noise * signs).reshape(self.cost.y.shape)))
        tunable = (term for term in self.cost.terms if term.penalty.degree)
        return np.array(
            [(3 * push / math.sqrt(k.squared_norm)) ** penalty.degree for penalty, k in tunable]
        )
