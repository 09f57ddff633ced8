"""A user's function, of which nothing is known."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.methods.stein import SteinMethod, weighting_of
from suretune.noise.impulses import neighbourhood_median
from suretune.problem.function import Function
from suretune.problem.units import FLOAT32_RANGE, Units
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.risk.stein import Stein
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.layout import channels_first, user_view, with_channels


@dataclass(frozen=True)
class BlackBox(SteinMethod):
    function: Function
    is_inner: bool = False  # it takes whitened data, channels first, and calls a user's denoiser

    def build(self, stein: Stein, searching: bool) -> tuple["_Calls", Units]:
        problem = self.problem
        formula = stein.formula(problem.whitened, stein.sigma, weighting_of(problem, stein))
        return _Calls(self, formula), Units.own(problem)

    def guess(self, criterion: "_Calls") -> Array:
        return self.function.start


class _Calls:
    """The criterion: it calls `f` on the data and their perturbed copies, in the user's layout."""

    def __init__(self, method: BlackBox, formula: Formula) -> None:
        self.method = method
        self.formula = formula
        self._is_first = True
        self.problem = problem = method.problem
        resolves = np.abs(problem.y).max() < FLOAT32_RANGE * formula.sigma
        self._dtype = problem.dtype if resolves else np.float64

    @cached_property
    def _medians(self) -> Array:
        """`f` cannot be told of outliers, so it gets these in their place."""
        y = channels_first(self.problem.values, self.problem.layout.channel_axis)
        return np.array([neighbourhood_median(channel) for channel in y])

    def __call__(self, lam: Array) -> RiskEstimate:
        params = self.method.function.arguments(lam)
        inputs = (self.formula.cost.y, *self.formula.perturbed())
        x, *probed = outputs = [self._call(y, params)[np.newaxis] for y in inputs]
        is_first = self._is_first
        self._is_first = False
        if all(np.isfinite(output).all() for output in outputs):
            if is_first:
                name = "denoiser" if self.method.is_inner else "f"
                checks.repeatable(name, x[0], self._call(inputs[0], params), probed[0][0])
            point = self.formula.read(x, self.formula.differences(x, probed))
            return point._replace(lam=lam, estimate=x[0])
        if is_first:
            raise InputError(f"f returned NaN or infinity at {params}; change start")
        return RiskEstimate(risk=math.inf, lam=lam)

    def _call(self, y: Array, params: dict[str, float]) -> Array:
        problem = self.problem
        axis = self.problem.layout.channel_axis
        if self.method.is_inner:
            return self.method.function.f(y, **params)
        y = problem.covariance.restore.apply(y)
        dtype = self._dtype
        if problem.seen is not None:
            y = np.where(problem.seen, y, self._medians)
        if problem.layout.is_complex:
            y = y[..., 0] + 1j * y[..., 1]
            dtype = np.complex128
        given: Array = np.array(user_view(y, axis), dtype, order="C")
        try:
            output: Any = self.method.function.f(given, **params)
        except TypeError as error:
            raise InputError(
                f"f refused its arguments {params}: {error}; for a whole number, give a range"
            ) from error
        expected = with_channels(problem.operator.input_shape, len(y), axis)
        return channels_first(checks.returned(output, "f", expected), axis)
