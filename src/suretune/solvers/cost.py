"""The cost function that the solvers minimise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from suretune.jet import Jet
from suretune.operators import Operator
from suretune.penalties import Penalty
from suretune.penalties.shrinkage import GroupNorm
from suretune.util.arrays import Array

# Fewer coefficients than this do not repay loading a kernel.
COMPILED_FROM = 2**15


class Term(NamedTuple):
    """One summand of the penalty."""

    penalty: Penalty
    analysis: Operator

    def dual_step(self, dual: Jet, x: Jet, parameter: Jet, rate: float) -> Jet:
        """The conjugate penalty's proximal map at dual + rate·Kx, by Moreau's identity."""
        moved = dual / rate + self.analysis.apply(x)
        moved -= self.penalty.prox(moved, parameter / rate)
        moved *= rate
        return moved

    def advance(
        self, dual: Jet, slopes: Jet, parameter: Jet, rate: float, relaxation: float
    ) -> None:
        """The relaxed `dual_step`, in place, from `slopes` = Kx. Compiled for norms of groups."""
        penalty = self.penalty
        is_plain = type(penalty).prox is GroupNorm.prox and "prox" not in vars(penalty)
        if (
            is_plain
            and dual.size >= COMPILED_FROM
            and parameter.ndim == 1
            and dual.flags.c_contiguous
        ):
            axes = getattr(penalty, "shared_axes", ())
            if axes == tuple(range(len(axes))):
                from suretune.kernels.groups_dual import project

                shape = len(dual), math.prod(dual.shape[1 : 1 + len(axes)]), -1
                flat = np.ascontiguousarray(slopes, dual.dtype).reshape(shape)
                return project(
                    dual.reshape(shape), flat, parameter.astype(dual.dtype), rate, relaxation
                )
        moved = dual / rate + slopes
        moved -= penalty.prox(moved, parameter / rate)
        dual += relaxation * (rate * moved - dual)
        return None


class Roughness(NamedTuple):
    """The typical size of the magnitudes that a penalty sums, and how many there are."""

    typical: float
    number: int


@dataclass(frozen=True)
class Cost:
    """argmin ½‖y − Φx‖² + Σ λ_k R_k(x), with y of shape (channels, *Φ.output_shape).

    The penalties that have parameters come first, and then the constraints.
    """

    y: Array
    operator: Operator
    penalties: tuple[Penalty, ...]
    counting: float = 0.0  # if not 0, the data term is this times Σ Φx − y·log Φx

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        shape = self.operator.input_shape
        return tuple(Term(each, each.analysis(shape)) for each in self.penalties)

    @property
    def is_direct(self) -> bool:
        """Whether the whole penalty is one term that acts on x itself."""
        return len(self.terms) == 1 and self.terms[0].analysis.is_identity

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """How many parameters each term has, but for the constraints."""
        shape = self.operator.input_shape
        return tuple(each.parameter_count(shape) for each in self.penalties if each.degree)

    @property
    def has_many_parameters(self) -> bool:
        return max(self.counts, default=1) > 1

    def split(self, lam: Array) -> list[Array]:
        """Each term's own parameters, along the last axis."""
        return np.split(lam, np.cumsum(self.counts, dtype=int), -1)[:-1]

    def per_term(self, lam: Jet) -> list[Jet]:
        """The jet of each term's threshold. Constraints get zeros, which they ignore."""
        pairs, shape = zip(self.penalties, self.split(lam), strict=False), self.operator.input_shape
        jets = [own[:, 0] if own.shape[1] == 1 else term.spread(own, shape) for term, own in pairs]
        return jets + [np.zeros(len(lam), lam.dtype)] * (len(self.terms) - len(jets))

    def feasible(self, x: Jet) -> Jet:
        """`x` within the constraints, which a splitting meets only in the limit."""
        for penalty in self.penalties:
            if not penalty.degree:
                x = penalty.prox(x, np.zeros(len(x), x.dtype))
        return x

    @cached_property
    def roughness(self) -> tuple[Roughness, ...]:
        """Of each term that has a parameter, at the primal-dual solvers' starting point."""
        x = self.y if self.operator.is_identity else self.operator.rough_inverse(self.y)
        tunable = (term for term in self.terms if term.penalty.degree)
        rounding = 4 * float(np.finfo(x.dtype).eps * max(x.max(), -x.min()))
        return tuple(
            _roughness(
                *penalty.some_magnitudes(x, k), (rounding * k.squared_norm**0.5) ** penalty.degree
            )
            for penalty, k in tunable
        )


def _roughness(magnitudes: Array, number: int, rounding: float) -> Roughness:
    """The mean, with a cap so that a few enormous edges cannot hide the rest."""
    # An odd stride, so that the sample is not one column of an image.
    sample = magnitudes.ravel()[:: magnitudes.size // 5000 | 1]
    rough = sample[sample > rounding]
    cap = 20 * float(np.median(rough)) if rough.size else np.inf
    return Roughness(float(np.minimum(magnitudes, cap).mean(dtype=np.float64)), number)
