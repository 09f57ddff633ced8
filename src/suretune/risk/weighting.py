"""Which error is estimated: the matrix A in ‖A(Φx̂ − Φx₀)‖²."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from suretune.arrays import Array, Shape, inner
from suretune.errors import InputError
from suretune.operators.basis import Basis
from suretune.solvers.problem import Problem

RISKS = ("auto", "prediction", "projection")

# Power below this fraction of the peak is rounding error: the frequency is in Φ's null space.
NULL_POWER = 1e-24


@dataclass(frozen=True)
class Weighting:
    """A symmetric filter A on observations of `shape`. Without a basis it is the identity."""

    name: str
    shape: Shape
    basis: Basis | None = None
    gains: Array | None = None
    doubt: str | None = None

    def apply(self, residual: Array) -> Array:
        if self.basis is None or self.gains is None:
            return residual
        return self.basis.filter(residual, self.gains)

    @cached_property
    def traces(self) -> tuple[float, float]:
        """tr(A²) and tr(A⁴). A filter's diagonal is constant, so one column tells them."""
        size = float(np.prod(self.shape))
        if self.basis is None:
            return size, size
        impulse = np.zeros(self.basis.shape)
        impulse.flat[0] = 1
        once = self.apply(impulse)
        twice = self.apply(once)
        return size * inner(once, once), size * inner(twice, twice)


def choose(risk: str, problem: Problem, sigma: float) -> Weighting:
    """The weighting that `risk`, one of RISKS, stands for on this problem."""
    shape = problem.y.shape
    if risk == "prediction" or problem.operator.is_identity:
        return Weighting("prediction" if risk == "auto" else risk, shape)
    response = problem.operator.response()
    if response is None:
        if risk == "auto":
            return Weighting("prediction", shape)
        raise InputError("risk='projection' needs a convolution; use risk='prediction'")

    basis, power, exact = response
    seen = power > NULL_POWER * power.max()
    damping = _damping(problem, sigma) * power.max()
    if risk == "projection" and exact and power[seen].min() > 1e-6 * power.max():
        return Weighting(risk, shape, basis, 1 / np.sqrt(np.where(seen, power, np.inf)))
    doubt = (
        "the projection risk cannot be estimated for this blur (it needs a periodic boundary and "
        "a stable inverse), so the damped projection risk is reported; risk='auto' asks for that"
    )
    gains = np.sqrt(power) / (power + damping)
    return Weighting("damped projection", shape, basis, gains, None if risk == "auto" else doubt)


def _damping(problem: Problem, sigma: float) -> float:
    """The power, as a fraction of the peak, below which a frequency stops counting.

    A lower one is nearer the whole error but amplifies the noise, so noisy data get a higher.
    """
    signal = float(np.mean([channel.var(dtype=np.float64) for channel in problem.y]))
    return max(0.003, 0.1 * sigma**2 / max(signal, sigma**2))
