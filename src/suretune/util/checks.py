"""Checks on what users pass in. Every error names the argument and the remedy."""

import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.util.arrays import Array, Shape, rms


def real_array(value: Any, name: str, finite: bool = True) -> Array:
    """`value` as a non-empty array of finite real numbers, in its own dtype."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them in first")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}; convert it first")
    if array.size == 0:
        raise InputError(f"{name} is empty (shape {array.shape}); pass at least one value")
    if finite and not np.isfinite(array).all():
        missing = np.isnan(array).sum()
        infinite = np.isinf(array).sum()
        found = f"{infinite} infinite" if infinite else f"{missing} NaN"
        raise InputError(f"{name} has {found} value(s); replace them with finite numbers")
    return array


def flags(value: Any, name: str) -> Array:
    """`value` as a new array of booleans."""
    array = real_array(value, name)
    is_two_valued = array.dtype.kind == "b" or any(
        ((array == 0) | (array == white)).all() for white in (1, 255, 65535)
    )
    if not (array.ndim and is_two_valued):
        raise InputError(f"{name} must be an array of True and False, of 1 and 0, or of 255 and 0")
    return array.astype(bool)


def floating(value: Any, name: str, allow_complex: bool = False) -> Array:
    """`value` as float32 if it is that already, otherwise as float64."""
    array = np.asarray(value)
    if array.dtype.kind == "c":
        if allow_complex:
            return array
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def positive(value: Any, name: str) -> float:
    """`value` as one finite number above zero."""
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iuf" or not 0 < number < math.inf:
        shown = f"an array of shape {number.shape}" if number.ndim else repr(number.item())
        raise InputError(f"{name} must be one finite number above zero, not {shown}")
    return float(number)


def zero_or_positive(value: Any, name: str) -> float:
    """`value` as zero, or as one finite number above it."""
    return 0.0 if np.array_equal(value, 0) else positive(value, name)


def whole(value: Any, name: str, low: int, high: float = math.inf) -> int:
    """`value` as an integer from `low` to `high`."""
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}")
    return int(value)


def shape(value: Any, name: str = "shape") -> Shape:
    """`value` as the shape of a non-empty array."""
    try:
        lengths = tuple(operator.index(length) for length in np.atleast_1d(value))
    except (TypeError, ValueError):
        lengths = ()
    if not lengths or min(lengths) < 1:
        raise InputError(f"{name} must be a tuple of positive whole numbers, not {value!r}")
    return lengths


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """`value` as one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def function(value: Any, name: str) -> None:
    """Refuse what cannot be called."""
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")


def returned(value: Any, name: str, expected: Shape) -> Array:
    """What the user's function `name` returned, as a new array of float64."""
    array = np.asarray(value)
    if array.dtype.kind != "f" or array.shape != expected:
        raise InputError(
            f"{name} must return floats of shape {expected}, "
            f"not {array.dtype.name} of shape {array.shape}"
        )
    return array.astype(np.float64)


def repeatable(name: str, first: Array, second: Array, perturbed: Array) -> None:
    """Two results for the same data must differ far less than that for perturbed data does."""
    if rms(second - first) > 0.02 * rms(perturbed - first) + 1e-7 * rms(first):
        raise InputError(
            f"{name} is not deterministic: it gave two results for the same data; fix its seed, "
            "or call eval() on a module"
        )


def flag_or_auto(value: Any, name: str) -> None:
    """Refuse anything but True, False and "auto"."""
    if not isinstance(value, bool):
        choice(value, f"if not True or False, {name}", ["auto"])
