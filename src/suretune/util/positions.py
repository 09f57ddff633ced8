"""The x of a series, checked: numbers or dates, which may be uneven, unsorted or tied."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Axis:
    """Turns x into numbers from its least value. Dates and durations count in days."""

    origin: Any
    is_time: bool

    @classmethod
    def of(cls, x: Array) -> "Axis":
        return cls(x.min(), x.dtype.kind in "mM")

    def numbers(self, x: Array) -> Array:
        if (x.dtype.kind in "mM") != self.is_time:
            kind = "dates" if self.is_time else "numbers"
            raise InputError(f"x must hold {kind}, as it did when the trend was fitted")
        if self.is_time:
            return np.asarray((x - self.origin) / np.timedelta64(1, "D"))
        # Whole numbers such as nanoseconds have more digits than a float.
        exact = x.dtype.kind == "i" and isinstance(self.origin, np.signedinteger)
        return (
            (x.astype(np.int64) - self.origin).astype(float)
            if exact
            else x - np.float64(self.origin)
        )


def positions(value: Any) -> Array:
    """`x` as finite numbers, dates or durations. Dates with a time zone go to UTC."""
    if not isinstance(value, np.ndarray) and str(getattr(value, "dtype", "")).startswith("period"):
        value = getattr(value, "dt", value).to_timestamp()
    zoned = getattr(getattr(value, "dtype", None), "tz", None) is not None
    array = np.asarray(getattr(value, "dt", value).tz_convert(None) if zoned else value)
    if array.dtype.kind == "O" and all(isinstance(entry, int | float) for entry in array.flat):
        array = array.astype(float)
    if array.dtype.kind in "OU":
        import pandas

        try:
            dates = pandas.to_datetime(array.ravel(), format="ISO8601", utc=True)
        except (TypeError, ValueError) as error:
            raise InputError("x must hold numbers or dates, and text as in 2024-12-31") from error
        array = dates.tz_convert(None).to_numpy().reshape(array.shape)
    if array.dtype.kind not in "mM":
        return checks.real_array(array, "x") if array.size else array
    if np.isnat(array).any():
        raise InputError("x has missing dates; drop those points")
    coarse = np.datetime_data(array.dtype)[0] in "YM"  # months have no fixed length
    return array.astype(f"{array.dtype.kind}8[D]") if coarse else array


class Positions:
    """The x of a series. By default it is a pandas index of numbers or dates, or 0, 1, 2, ..."""

    def __init__(self, x: Any, count: int, index: Any = None) -> None:
        usable = index is not None and (index.dtype.kind in "iufmM" or "period" in str(index.dtype))
        x = index if x is None and usable else x
        self.x = np.arange(count) if x is None else positions(x)
        if self.x.shape != (count,):
            raise InputError(f"x has shape {self.x.shape}, but y has {(count,)}")
        self.axis = Axis.of(self.x)
        self.numbers = self.axis.numbers(self.x)
        self.order = np.argsort(self.x, kind="stable")

    def among(self, seen: Array) -> Array:
        """The indices where `seen` is true, by increasing x."""
        return self.order if seen.all() else self.order[seen[self.order]]


def distinct(x: Array, order: int) -> Array:
    """Where each new value begins in the sorted `x`. There must be enough for a knot."""
    firsts = np.flatnonzero(np.diff(x, prepend=-np.inf) > 0)
    if len(firsts) < order + 2:
        raise InputError(
            f"order {order} needs at least {order + 2} points with different x, and there are "
            f"{len(firsts)}; lower the order"
        )
    return firsts
