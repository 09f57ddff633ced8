"""SURE and GCV from an estimate and its responses to probes, whatever made them.

With μ(y) = Φx(y, λ), its Jacobian J, and probes δ:

    dof  = tr(AJA*) ≈ ⟨δ, AJd⟩ for the direction d = A*δ
    SURE = ‖A(μ − y)‖² − σ² tr(A*A) + 2σ² dof
    GCV  = ‖A(μ − y)‖² / (1 − dof / tr(A*A))²

The response Jd is a tangent, or the difference (μ(y + εd) − μ(y)) / ε. On jets in λ, the
same lines give the gradient, SUGAR.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from suretune.jet import Jet
from suretune.risk.criteria import gcv, sure, sure_variance
from suretune.risk.estimate import RiskEstimate
from suretune.risk.probes import Probes
from suretune.risk.weighting import Weighting
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array, inner, rms


class Traces(NamedTuple):
    """The jet of the dof, tr((AJA*)²), and the variance that random probes left in it."""

    dof: Array
    energy: float
    variance: Array


@dataclass(frozen=True)
class Formula:
    """SURE for one problem. `step` is the size of εd."""

    cost: Cost
    sigma: float
    weighting: Weighting
    probes: Probes
    step: float

    is_pointwise = False  # a part of x alone gives that part of AΦx

    def directions(self) -> Iterator[Array]:
        """d, for each probe."""
        return map(self._direction, range(len(self.probes.vectors)))

    def _direction(self, probe: int) -> Array:
        probes = self.probes
        dtype = self.cost.y.dtype
        if probes.directions is not None:
            return probes.directions[probe].astype(dtype)
        return self.weighting.operator.adjoint(probes.vectors[probe].astype(dtype))

    @cached_property
    def epsilons(self) -> list[float]:
        if self.probes.directions is not None:
            return [self.step] * len(self.probes.directions)
        size = (lambda d: math.sqrt(inner(d, d))) if self.probes.complete else rms
        return [self.step / (size(d) or 1.0) for d in self.directions()]

    def perturbed(self) -> Iterator[Array]:
        """y + εd, for each probe."""
        for probe in range(len(self.probes.vectors)):
            y = self.cost.y.copy()
            self.perturb(y, probe)
            yield y

    def perturb(self, y: Array, probe: int) -> None:
        y += self.epsilons[probe] * self._direction(probe)

    def differences(self, x: Jet, probed: Iterable[Jet]) -> Traces:
        """From the estimate `x` of y, and the estimates of `perturbed()`."""
        return self.traces((moved - x for moved in probed), self.epsilons)

    def traces(self, responses: Iterable[Jet], lengths: Iterable[float]) -> Traces:
        """From the response of x to each direction times its length."""
        operator = self.cost.operator
        weigh = self.weighting.operator
        probes = self.probes
        samples = []
        squares = []
        for vector, response, length in zip(probes.vectors, responses, lengths, strict=True):
            change = weigh.apply(operator.apply(response))
            samples.append([inner(component, vector) / length for component in change])
            squares.append([inner(component, component) / length**2 for component in change])
        return self._summed(np.array(samples), np.array(squares))

    def _summed(self, samples: Array, squares: Array) -> Traces:
        """From ⟨δ, AJd⟩ and ‖AJd‖², for each probe and component."""
        probes = self.probes
        dof = probes.weight * np.sum(samples, 0)
        energy = probes.weight * np.sum(squares, 0)
        if self.probes.directions is not None:  # they lack the factor A*, here at its mean power
            energy *= self.weighting.traces[1] / self.weighting.traces[0]
        # Random signs measure the diagonal without error.
        off_diagonal = np.maximum(energy - dof**2 / self._rank, 0)
        if probes.complete:
            off_diagonal[:] = 0
        return Traces(dof, float(energy[0]), 2 * probes.weight * off_diagonal)

    @property
    def _rank(self) -> float:
        first, second = self.weighting.traces
        return first * first / second

    def read(self, x: Jet, traces: Traces) -> RiskEstimate:
        variance = self.sigma**2
        trace, trace_of_square = self.weighting.traces
        spread, squares, curvature = self._misfit(x)
        from_noise = sure_variance(spread / variance, traces.energy, trace_of_square, self._rank)
        error = variance * math.sqrt(from_noise + 4 * traces.variance[0])
        scatter = 2 * variance * np.sqrt(traces.variance[1:])
        return RiskEstimate(
            risk=float(sure(squares[0], traces.dof[0], variance, trace)),
            risk_error=error,
            dof=float(traces.dof[0]),
            sigma=self.sigma,
            trace=trace,
            gradient=sure(squares[1:], traces.dof[1:], variance, 0),
            gradient_error=scatter,
            curvature=curvature,
        )

    def _misfit(self, x: Jet) -> tuple[float, Array, Array]:
        """‖A*A(μ − y)‖², the jet of ‖A(μ − y)‖², and the Gauss-Newton Hessian of that."""
        products, spread = self._residual_products(x)
        return spread, np.r_[products[0, 0], 2 * products[0, 1:]], 2 * products[1:, 1:]

    def _residual_products(self, x: Jet) -> tuple[Array, float]:
        residual = self.cost.operator.apply(x).copy()
        residual[0] -= self.cost.y
        residual = self.weighting.operator.apply(residual)
        products = np.zeros((len(x), len(x)))
        for a, b in combinations_with_replacement(range(len(x)), 2):
            products[a, b] = products[b, a] = inner(residual[a], residual[b])
        twice = self.weighting.operator.adjoint(residual[0])
        noise = self.weighting.covariance
        return products, inner(twice, twice if noise is None else noise.times(twice))


class Gcv(Formula):
    """GCV: the error in predicting new observations, noise included. It needs no σ."""

    def read(self, x: Jet, traces: Traces) -> RiskEstimate:
        _, squares, curvature = self._misfit(x)
        dof = traces.dof
        scatter = np.sqrt(traces.variance)
        count = self.weighting.traces[0]
        # Near interpolation the score is 0/0, and the probes cannot tell the denominator.
        least = max(1e-3 * count, 5 * scatter[0])
        unspent = max(count - dof[0], least)
        variance = squares[0] / unspent
        score = float(gcv(squares[0], unspent, count)) if unspent > least else math.inf
        return RiskEstimate(
            risk=score,
            risk_error=score * math.hypot(math.sqrt(2 / unspent), 2 * scatter[0] / unspent),
            gradient=gcv(sure(squares[1:], dof[1:], variance, 0), unspent, count),
            gradient_error=gcv(2 * variance * scatter[1:], unspent, count),
            curvature=curvature,
            dof=float(dof[0]),
            sigma=math.sqrt(variance),
        )


def difference_step(observations: int, capped: bool = True) -> float:
    """The SUGAR paper's step, section 5.1, in units of σ.

    The difference measures the dof at noise √(σ² + ε²), which on small images is far above that
    at σ. Hence the cap.
    """
    return min(2 / observations**0.3, 0.05 if capped else math.inf)
