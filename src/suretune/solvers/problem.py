"""The one value that describes a problem below the public door."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from suretune.arrays import Array
from suretune.operators import Operator
from suretune.penalties import Penalty


class Term(NamedTuple):
    """One weighted summand of the penalty."""

    penalty: Penalty
    analysis: Operator


class Roughness(NamedTuple):
    """The typical size of the magnitudes that a penalty sums, and how many there are."""

    typical: float
    number: int


@dataclass(frozen=True)
class Problem:
    """argmin ½‖y − Φx‖² + Σ λ_k R_k(x), with y of shape (channels, *Φ.output_shape)."""

    y: Array
    operator: Operator
    penalties: tuple[Penalty, ...]

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        shape = self.operator.input_shape
        return tuple(Term(each, each.analysis(shape)) for each in self.penalties)

    @cached_property
    def roughness(self) -> tuple[Roughness, ...]:
        """Of each term, at the solvers' starting point."""
        x = self.operator.rough_inverse(self.y)
        return tuple(_roughness(penalty.magnitudes(k.apply(x))) for penalty, k in self.terms)


def _roughness(magnitudes: Array) -> Roughness:
    """The mean, with a cap so that a few enormous edges cannot hide the rest."""
    # An odd stride, so that the sample is not one column of a picture.
    sample = magnitudes.ravel()[:: magnitudes.size // 5000 | 1]
    cap = 20 * float(np.median(sample[sample > 0])) if sample.any() else np.inf
    return Roughness(float(np.minimum(magnitudes, cap).mean(dtype=np.float64)), magnitudes.size)
