"""What a column can hold: a range, whole numbers, or one of a few categories."""

from typing import Any, NamedTuple

import numpy as np

from suretune.util.arrays import Array
from suretune.util.containers import is_pandas

# Text with more values than this, or with fewer rows for each, is names.
MOST_CATEGORIES = 20
FEWEST_ROWS = 3


class Categories(NamedTuple):
    place: int  # of the column in its DataFrame
    levels: Any
    codes: Array  # −1 in the gaps

    @property
    def indicators(self) -> Array:
        """A column for each level, with NaN in the gaps."""
        found = self.codes[:, None] == np.arange(len(self.levels))
        return np.where(self.codes[:, None] < 0, np.nan, found)


def categories_in(table: Any) -> list[Categories]:
    if not is_pandas(table):
        return []
    import pandas

    found = []
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "OU":
            continue
        try:
            codes, levels = pandas.factorize(table.iloc[:, place])
        except TypeError:  # it holds lists or the like
            continue
        if 0 < len(levels) <= min(MOST_CATEGORIES, np.sum(codes >= 0) / FEWEST_ROWS):
            found.append(Categories(place, levels, codes))
    return found


def within_range(guesses: Array, y: Array) -> Array:
    """Of each column's observed cells, if it has any."""
    return np.fmin(np.fmax(guesses, np.fmin.reduce(y)), np.fmax.reduce(y))


def rounded_like(guesses: Array, y: Array) -> Array:
    """Whole where a column's observed cells all are, and one of two values if it has no others."""
    low = np.fmin.reduce(y)
    high = np.fmax.reduce(y)
    is_whole = (np.nan_to_num(y) % 1 == 0).all(0) & np.isfinite(low)
    is_binary = ((y == low) | (y == high) | np.isnan(y)).all(0) & (np.isfinite(y).sum(0) > 10)
    guesses = np.where(is_binary, np.where(guesses > (low + high) / 2, high, low), guesses)
    return np.where(is_whole, guesses.round() + 0.0, guesses)
