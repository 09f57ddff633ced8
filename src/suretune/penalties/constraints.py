"""Bounds on the signal. They add to penalties, but have no parameter."""

import math
from dataclasses import dataclass

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.operators import Identity, Operator
from suretune.penalties.base import Penalty
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True)
class Box(Penalty):
    """Every entry of x lies from `low` to `high`, in the data's units.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([-3, 2, 9], st.penalties.L1() + Box(0, 5), 1).estimate.round(3) + 0
    array([0., 1., 5.])
    """

    low: float = -math.inf
    high: float = math.inf

    degree = 0

    def __post_init__(self) -> None:
        numbers = all(isinstance(end, int | float | np.number) for end in (self.low, self.high))
        if not numbers or not self.low < self.high:
            raise InputError(f"Box needs two numbers, low < high, not {self.low!r}, {self.high!r}")

    def suits_tiles(self) -> bool:
        return True

    def analysis(self, shape: Shape) -> Operator:
        return Identity(shape)

    def magnitudes(self, coefficients: Array) -> Array:
        return np.zeros(1)

    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        inside = np.clip(coefficients[0], float(self.low), float(self.high))
        projected = coefficients * (inside == coefficients[0])
        projected[0] = inside
        return projected

    def prox_traces(self, coefficients: Array, threshold: float) -> tuple[float, float]:
        free = float(np.count_nonzero((self.low < coefficients) & (coefficients < self.high)))
        return free, free

    def in_units_of(self, scale: float) -> "Box":
        return Box(self.low / scale, self.high / scale)


class NonNegative(Box):
    """No entry of x is below zero."""

    def __init__(self) -> None:
        super().__init__(0.0)
