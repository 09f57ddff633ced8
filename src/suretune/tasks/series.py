"""A user's series, checked: uneven, unsorted or tied x, dates, gaps, and a σ for each point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.tasks.layout import held_like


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


@dataclass(frozen=True)
class Points:
    """The series as given, and its observed points in the order of x."""

    x: Array
    y: Array  # NaN in the gaps
    axis: Axis
    observed: Array  # indices, by increasing x
    deviations: Array | None  # of the observed points
    index: Any  # of a pandas Series

    @classmethod
    def of(cls, y: ArrayLike, x: ArrayLike | None, sigma: ArrayLike | None) -> "Points":
        index = getattr(y, "index", None) if hasattr(y, "iloc") else None
        values = checks.with_gaps(y, "y")
        if values.ndim != 1:
            raise InputError(f"y must be one series, not an array of shape {values.shape}")
        if (
            x is None
            and index is not None
            and (index.dtype.kind in "iufmM" or "period" in str(index.dtype))
        ):
            x = index
        places = np.arange(len(values)) if x is None else positions(x)
        if places.shape != values.shape:
            raise InputError(f"x has shape {places.shape}, but y has {values.shape}")

        seen = np.flatnonzero(~np.isnan(values))
        observed = seen[np.argsort(places[seen], kind="stable")]
        return cls(
            places, values, Axis.of(places), observed, _deviations(sigma, values, observed), index
        )

    @staticmethod
    def distinct(x: Array, order: int) -> Array:
        """Where each new value begins in the sorted `x`. There must be enough for a knot."""
        firsts = np.flatnonzero(np.diff(x, prepend=-np.inf) > 0)
        if len(firsts) < order + 2:
            raise InputError(
                f"order {order} needs at least {order + 2} points with different x, and there are "
                f"{len(firsts)}; lower the order"
            )
        return firsts

    def like_y(self, values: Array) -> Any:
        """A Series if y was one, and float32 if y was and the values fit."""
        values = held_like(self.y, values)
        if self.index is None:
            return values
        import pandas

        return pandas.Series(values, self.index, name="trend")


def one_weight(lam: ArrayLike | None) -> float | None:
    if lam is None:
        return None
    given = checks.real_array(lam, "lam")
    if given.size != 1 or given.min() < 0:
        raise InputError(f"lam must be one number, zero or more, not {lam!r}")
    return float(given.item())


def _deviations(sigma: ArrayLike | None, y: Array, observed: Array) -> Array | None:
    if sigma is None or not np.ndim(sigma):
        return None if sigma is None else np.full(1, checks.positive(sigma, "sigma"))
    if np.shape(sigma) != y.shape:
        raise InputError(f"sigma has shape {np.shape(sigma)}, but y has {y.shape}")
    used = checks.real_array(np.asarray(sigma)[observed], "sigma").astype(float)
    if used.min() <= 0:
        raise InputError(f"sigma must be above zero everywhere, not {used.min():g}")
    return used
