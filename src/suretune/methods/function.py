"""A user's function, of which nothing is known."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.methods.stein import SteinMethod, weighting_of
from suretune.noise.impulses import neighbourhood_median
from suretune.problem.units import FLOAT32_RANGE, Units
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.risk.stein import Stein
from suretune.util.arrays import Array, Shape, rms
from suretune.util.layout import ChannelAxis, channels_first, user_view, with_channels


@dataclass(frozen=True)
class BlackBox(SteinMethod):
    f: Callable[..., Any]
    start: Array
    wholes: tuple[int, ...] = ()  # the parameters that are integers
    is_inner: bool = False  # it takes whitened data and λ, channels first

    def build(self, stein: Stein, searching: bool) -> tuple["_Calls", Units]:
        problem = self.problem
        formula = stein.formula(problem.whitened, stein.sigma, weighting_of(problem, stein))
        return _Calls(self, formula), Units.own(problem)

    def guess(self, criterion: "_Calls") -> Array:
        return self.start


class _Calls:
    """The criterion: it calls `f` on the data and their perturbed copies, in the user's layout."""

    def __init__(self, method: BlackBox, formula: Formula) -> None:
        self.method, self.formula, self._is_first = method, formula, True
        self.problem = problem = method.problem
        resolves = np.abs(problem.y).max() < FLOAT32_RANGE * formula.sigma
        self._dtype = problem.dtype if resolves else np.float64

    @cached_property
    def _medians(self) -> Array:
        """`f` cannot be told of outliers, so it gets these in their place."""
        y = channels_first(self.problem.values, self.problem.layout.channel_axis)
        return np.array([neighbourhood_median(channel) for channel in y])

    def __call__(self, lam: Array) -> RiskEstimate:
        values = (round(v) if n in self.method.wholes else v for n, v in enumerate(lam.tolist()))
        params = dict(zip(self.problem.names, values, strict=True))
        inputs = (self.formula.cost.y, *self.formula.perturbed())
        x, *probed = outputs = [self._call(y, params)[np.newaxis] for y in inputs]
        is_first, self._is_first = self._is_first, False
        if all(np.isfinite(output).all() for output in outputs):
            if is_first:
                self._require_repeatable(x[0], probed[0][0], params)
            point = self.formula.read(x, self.formula.differences(x, probed))
            return point._replace(lam=lam, estimate=x[0])
        if is_first:
            raise InputError(f"f returned NaN or infinity at {params}; change start")
        return RiskEstimate(risk=math.inf, lam=lam)

    def _require_repeatable(self, x: Array, moved: Array, params: dict[str, float]) -> None:
        if rms(self._call(self.formula.cost.y, params) - x) > 0.02 * rms(moved - x) + 1e-7 * rms(x):
            raise InputError(
                f"{'denoiser' if self.method.is_inner else 'f'} is not deterministic: it gave two "
                "results for the same data; fix its seed, or call eval() on a module"
            )

    def _call(self, y: Array, params: dict[str, float]) -> Array:
        problem, axis = self.problem, self.problem.layout.channel_axis
        if self.method.is_inner:
            return self.method.f(y, *params.values())
        y, dtype = problem.covariance.restore.apply(y), self._dtype
        if problem.seen is not None:
            y = np.where(problem.seen, y, self._medians)
        if problem.layout.is_complex:
            y, dtype = y[..., 0] + 1j * y[..., 1], np.complex128
        given: Array = np.array(user_view(y, axis), dtype, order="C")
        shape = (len(y), *problem.operator.input_shape)
        return output_of(self.method.f, "f", given, (), params, shape, axis)


def output_of(
    f: Callable[..., Any],
    name: str,
    given: Array,
    more: Any,
    named: Any,
    shape: Shape,
    axis: ChannelAxis,
) -> Array:
    """What a user's function returns, checked, as a copy of `shape` with its channels first."""
    try:
        output = np.asarray(f(given, *more, **named))
    except TypeError as error:
        raise InputError(
            f"{name} refused its arguments {named or more}: {error}; for a whole number, give a "
            f"range"
        ) from error
    expected = with_channels(shape[1:], shape[0], axis)
    if output.dtype.kind != "f" or output.shape != expected:
        raise InputError(
            f"{name} must return floats of shape {expected}, "
            f"not {output.dtype.name} of shape {output.shape}"
        )
    return channels_first(output.astype(np.float64), axis)
