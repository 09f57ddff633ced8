"""Jets: arrays that carry their own derivatives.

A jet has one extra leading axis. Component 0 is the value, and the others are tangents: its
derivatives in some directions, as in forward-mode differentiation. Sums, constant multiples and
linear operators treat all components alike, so they need no code here.
"""

from typing import TypeAlias

import numpy as np

from suretune.util.arrays import Array

Jet: TypeAlias = Array


def constant(value: Array, lanes: int) -> Jet:
    """A jet of `lanes` components, whose tangents are all zero."""
    jet = np.zeros((lanes, *value.shape), value.dtype)
    jet[0] = value
    return jet


def variable(value: Array) -> Jet:
    """A vector to differentiate by: component 1 + k is the derivative in its entry k."""
    return np.vstack([value, np.eye(value.size, dtype=value.dtype)])


def multiply(a: Jet, b: Jet) -> Jet:
    """The product rule. `a` may be the jet of one number."""
    a = a.reshape(a.shape + (1,) * (b.ndim - 1)) if a.ndim == 1 else a
    product = a[0] * b
    product[1:] += a[1:] * b[0]
    return product


def extrapolate(jet: Jet, step: Array) -> None:
    """Move the value, in place, by `step[k]` along derivative k."""
    for tangent, length in zip(jet[1:], step, strict=True):
        jet[0] += float(length) * tangent
