"""What the models that take a whole `Problem` share."""

import math

import numpy as np

from suretune.arrays import Array, rms
from suretune.likelihood.existence import Escape
from suretune.likelihood.model import Model
from suretune.likelihood.null_space import escape_of
from suretune.likelihood.sample import Sample
from suretune.solvers.problem import Problem


class General(Model):
    """Of `problem.y` only the shape counts. With an `intercept`, which is the last entry of x and
    has no penalty, the design's columns must sum to zero."""

    def __init__(self, problem: Problem, intercept: bool) -> None:
        self.problem, self.intercept = problem, intercept
        self.shape = (len(problem.y), *problem.operator.input_shape)
        self._escapes: dict[bytes, Escape] = {}

    def constant(self, level: float) -> Array:
        """An x with η = `level` everywhere if that is simple, and otherwise zero."""
        x = np.full(math.prod(self.shape), level * self.problem.operator.is_identity)
        return np.r_[x, [level] * self.intercept]

    def has_minimiser(self, sample: Sample, lam: Array) -> bool:
        if np.isfinite(sample.own).all():
            return True
        if (key := (lam > 0).tobytes()) not in self._escapes:
            self._escapes[key] = escape_of(self.problem, lam > 0, self.intercept)
        channels = (part.reshape(self.shape[0], -1) for part in (sample.own, sample.seen))
        return not any(map(self._escapes[key].exists, *channels))

    def first_weights(self, sample: Sample) -> Array:
        """Those that hold back about as much as the noise pushes on one coefficient."""
        noise = np.sqrt(sample.information(np.full(len(sample.size), sample.level)))
        signs = 2.0 * np.random.default_rng(0).integers(2, size=len(noise)) - 1
        push = rms(self.problem.operator.adjoint((noise * signs).reshape(self.problem.y.shape)))
        weighted = (term for term in self.problem.terms if term.penalty.degree)
        return np.array(
            [(3 * push / math.sqrt(k.squared_norm)) ** penalty.degree for penalty, k in weighted]
        )
