"""A text table whose columns have names."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.io.cells import Cells, read_cells

_DAY_FIRST = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y"]
_MONTH_FIRST = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"]
_NAMED = [
    "%d %b %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%b %Y",
    "%B %Y",
]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]


@dataclass(frozen=True)
class Columns:
    """The first row of `cells` holds the names."""

    path: Path
    cells: Cells

    @classmethod
    def read(cls, path: Path, decimal: str | None) -> "Columns":
        cells = read_cells(path, decimal)
        if len(cells.rows) < 2:
            raise InputError(f"{path} has no rows under its header")
        return cls(path, cells)

    def numbers(self, name: str) -> Array:
        """NaN where a cell is empty."""
        values = [self.cells.number(text) for text in self._texts(name)]
        for row, value in enumerate(values):
            if value is None or math.isinf(value):
                raise self._fault(name, row, "is not a number; leave a missing cell empty")
        return np.array(values)

    def positions(self, name: str, date_format: str | None) -> Array:
        """Numbers or dates, with none missing."""
        texts = self._texts(name)
        values = [self.cells.number(text) for text in texts]
        for row, value in enumerate(values):
            if value is not None and math.isnan(value):
                raise self._fault(name, row, "is missing, and every row needs its x")
        if date_format is None and 2 * values.count(None) <= len(values):
            return self.numbers(name)
        return self._dates(name, texts, date_format)

    def _dates(self, name: str, texts: list[str], date_format: str | None) -> Array:
        import pandas

        def parsed(some: list[str], form: str) -> Array:
            try:
                dates = pandas.to_datetime(some, format=form, errors="coerce", utc=True)
            except ValueError as error:
                raise InputError(f"--date-format is not valid: {error}") from error
            return dates.tz_convert(None).to_numpy()

        known = [day + clock for day in _DAY_FIRST + _MONTH_FIRST + _NAMED for clock in _CLOCKS]
        forms = [date_format] if date_format else ["ISO8601", *known]
        tried = {
            form: parsed(texts, form) for form in forms if not np.isnat(parsed(texts[:1], form))[0]
        }
        whole = {form: dates for form, dates in tried.items() if not np.isnat(dates).any()}
        if not whole:
            row = max((int(np.isnat(dates).argmax()) for dates in tried.values()), default=0)
            raise self._fault(
                name, row, "is not a number or a date; for a date, pass --date-format"
            )
        (first, dates), *others = whole.items()
        for form, rival in others:
            if (differ := np.flatnonzero(rival != dates)).size:
                remedy = f"may have its day or its month first; pass --date-format {first!r}"
                raise self._fault(name, int(differ[0]), f"{remedy} or {form!r}")
        return dates

    def with_column(self, name: str, values: Array, suffix: str) -> bytes:
        """The table with one more column, under `name`, which is numbered if it is taken."""
        header, *rows = self.cells.rows
        taken, free, number = {cell.strip().casefold() for cell in header}, name, 1
        while free in taken:
            free, number = f"{name}_{number + 1}", number + 1
        pairs = zip(rows, values.tolist(), strict=True)
        body = [[*row, self.cells.spelled(value)] for row, value in pairs]
        return self.cells.encoded([[*header, free], *body], suffix)

    def _texts(self, name: str) -> list[str]:
        names = [cell.strip() for cell in self.cells.rows[0]]
        places = [place for place, each in enumerate(names) if each == name.strip()] or [
            place for place, each in enumerate(names) if _loose(each) == _loose(name)
        ]
        if len(places) != 1:
            count = f"{len(places)} columns" if places else "no column"
            raise InputError(
                f"{self.path} has {count} named {name!r}; it has {', '.join(map(repr, names))}"
            )
        return [row[places[0]].strip() for row in self.cells.rows[1:]]

    def _fault(self, name: str, row: int, problem: str) -> InputError:
        line, text = self.cells.lines[row + 1], self._texts(name)[row]
        return InputError(f"{self.path}, line {line}, column {name!r}: {text!r} {problem}")


def _loose(name: str) -> str:
    import unicodedata

    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
