"""Which error is estimated: the matrix A in ‖A(Φx̂ − Φx₀)‖²."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.noise.covariance import Covariance
from suretune.operators import Identity, Operator
from suretune.operators.base import Response, starting_at
from suretune.operators.basis import Fourier
from suretune.operators.filter import Filter
from suretune.operators.sampling import Diagonal
from suretune.risk.probes import random_signs
from suretune.risk.pseudo_inverse import pseudo_inverse
from suretune.util import checks
from suretune.util.arrays import Array, Shape, inner

RISKS = ("auto", "prediction", "projection", "estimation")

# Past this ratio of powers, an inverse amplifies the noise so much that its risk says little.
STABLE = 1e6


@dataclass(frozen=True)
class Weighting:
    """A, with tr(A*A) and tr((A*A)²) over all channels; with a `covariance` Σ, those of A*AΣ."""

    name: str
    operator: Operator
    traces: tuple[float, float]
    warning: str | None = None
    amplifies: bool = False
    covariance: Covariance | None = None


def choose(
    risk: Any,
    operator: Operator,
    y: Array,
    sigma: float,
    noise: Covariance,
    seed: int,
    spread: float | None = None,
) -> Weighting:
    """What `risk` stands for, as it acts on whitened residuals. `y` and Φ are not whitened."""
    if isinstance(risk, str):
        weighting = _named(checks.choice(risk, "risk", RISKS), operator, y, sigma, spread)
    else:
        own = starting_at(operator.output_shape, risk, "risk")
        weighting = Weighting("weighted", own, _traces(own, len(y), seed))
    weigh = weighting.operator @ noise.restore
    if noise.is_white:
        return replace(weighting, operator=weigh, traces=_restored_traces(weighting, noise, seed))
    power = _power(weighting.operator)
    traces = _traces(weigh, len(y), seed, noise) if power is None else noise.traces(power)
    return replace(weighting, operator=weigh, traces=traces, covariance=noise)


def _restored_traces(weighting: Weighting, noise: Covariance, seed: int) -> tuple[float, float]:
    """Those of AB⁺. A filter has the same power at every place, so the gains of B⁺ only scale the
    first. The second comes out high, and only sets the risk's standard error."""
    if noise.restore.is_identity:
        return weighting.traces
    gains = noise.restore.entry_gains
    if gains is None or _power(weighting.operator) is None:
        return _traces(weighting.operator @ noise.restore, noise.shape[0], seed)
    squares = gains**2
    first, second = weighting.traces
    return first * float(squares.mean()), second * float(np.mean(squares**2))


def _power(weigh: Operator) -> Array | float | None:
    """A*A by frequency, if it is a filter."""
    if weigh.is_identity:
        return 1.0
    fourier = Fourier(weigh.input_shape, weigh.input_shape)
    return weigh.gram_bound(fourier) if weigh.is_diagonal and weigh.basis == fourier else None


def within(weighting: Weighting, inside: Array, noise: Covariance) -> Weighting:
    """The same error, counted only `inside`. A must be a filter that reaches no further than the
    variance of the noise stays about the same."""
    variance = np.ones(()) if noise.variance is None else noise.variance
    gains = noise.restore.entry_gains
    variance = np.broadcast_to(variance if gains is None else variance * gains**2, noise.shape)
    share = float(np.sum(variance * inside) / np.sum(variance))
    first, second = weighting.traces
    weigh = Diagonal(inside.astype(float), inside.shape) @ weighting.operator
    return replace(weighting, operator=weigh, traces=(share * first, share * second))


def counting(shape: Shape, seen: Array | None) -> Weighting:
    """GCV's: 1 for each entry of whitened data of `shape` that is not missing."""
    count = math.prod(shape) if seen is None else int(seen.sum())
    weigh = Identity(shape[1:]) if seen is None else Diagonal(seen.astype(float), shape[1:])
    return Weighting("gcv", weigh, (count, count))


def _named(
    risk: str, operator: Operator, y: Array, sigma: float, spread: float | None
) -> Weighting:
    response = operator.response()
    if risk == "prediction" or operator.is_identity or (risk == "auto" and response is None):
        name = "prediction" if risk == "auto" else risk
        return Weighting(name, Identity(y.shape[1:]), (y.size, y.size))
    if response is not None and risk == "auto":
        return _damped(response, y, sigma, spread, None)

    unknowns = math.prod(operator.input_shape)
    if risk == "estimation" and y[0].size < unknowns:
        raise _no_estimation(f"x has {unknowns} entries and y only {y[0].size}")
    if response is not None and risk == "projection" and not operator.is_diagonal:
        return _damped(response, y, sigma, spread, _UNSTABLE_BLUR)
    inverse = pseudo_inverse(operator, risk)
    if risk == "estimation" and inverse.rank < unknowns:
        raise _no_estimation(f"x has {unknowns} entries and the operator has rank {inverse.rank}")
    if response is not None and risk == "projection" and inverse.power_ratio > STABLE:
        return _damped(response, y, sigma, spread, _UNSTABLE_BLUR)
    traces = (len(y) * inverse.traces[0], len(y) * inverse.traces[1])
    return Weighting(risk, inverse.operator, traces, amplifies=inverse.power_ratio > STABLE)


def _no_estimation(reason: str) -> InputError:
    return InputError(
        f"the estimation risk does not exist here: {reason}, so y says nothing of part of x; "
        "risk='projection' covers the rest"
    )


_UNSTABLE_BLUR = (
    "the projection risk cannot be estimated for this blur (it needs a periodic boundary and "
    "a stable inverse), so the damped projection risk is reported; risk='auto' asks for that"
)


def _damped(
    response: Response, y: Array, sigma: float, spread: float | None, warning: str | None
) -> Weighting:
    """A blur's inverse, down to the power below which a frequency stops counting.

    A lower one is nearer the whole error but amplifies the noise, so noisy data get a higher.
    """
    basis, power = response
    signal = spread_of(y / sigma) if spread is None else spread / sigma**2
    gains = np.sqrt(power) / (power + max(0.003, 0.1 / max(signal, 1)) * power.max())
    traces = (len(y) * basis.trace(gains**2), len(y) * basis.trace(gains**4))
    return Weighting("damped projection", Filter(basis, gains), traces, warning)


def spread_of(y: Array) -> float:
    return float(np.mean([np.nanvar(channel, dtype=np.float64) for channel in y]))


def _traces(
    weigh: Operator, channels: int, seed: int, noise: Covariance | None = None
) -> tuple[float, float]:
    """Exact if A is small or A*A diagonal. Otherwise unbiased, adding 1/64 to SURE's variance."""
    shape, size = (channels, *weigh.input_shape), math.prod(weigh.input_shape)
    if size <= 1024:
        vectors, count = np.eye(size).reshape(size, 1, *shape[1:]), 1
    else:
        count = 1 if weigh.is_diagonal and weigh.basis is None and noise is None else 64
        vectors = random_signs(count, shape, seed, stream=1)
    first = second = 0.0
    for vector in vectors:
        once = weigh.apply(np.broadcast_to(vector, shape))
        twice = weigh.adjoint(once) if noise is None else noise.times(weigh.adjoint(once))
        first += (
            inner(once, once) if noise is None else inner(np.broadcast_to(vector, shape), twice)
        )
        second += inner(twice, twice)
    return first / count, second / count
