"""A table whose columns have names."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from suretune.errors import InputError
from suretune.io.cells import Cells, Dialect, Typed
from suretune.io.dates import are_compact, readings
from suretune.io.tables import read_cells
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Columns:
    """The first row of `cells` holds the names."""

    path: Path
    cells: Cells
    warnings: list[str]

    @classmethod
    def read(cls, path: Path, dialect: Dialect) -> "Columns":
        cells, warnings = read_cells(path, dialect)
        if len(cells.rows) < 2:
            raise InputError(f"{path} has no rows under its header")
        return cls(path, cells, warnings)

    def numbers(self, name: str) -> Array:
        """NaN where a cell is empty."""
        values = [self.cells.number(text) for text in self._texts(name)]
        for row, value in enumerate(values):
            if value is None or math.isinf(value):
                raise self._fault(name, row, "is not a number; leave a missing cell empty")
        return np.array(values)

    def positions(self, name: str, date_format: str | None) -> Array:
        """Numbers or dates, with none missing."""
        values = [self.cells.number(text) for text in self._texts(name)]
        texts = [text.strip() for text in self._texts(name)]
        for row, value in enumerate(values):
            if value is not None and math.isnan(value):
                raise self._fault(name, row, "is missing, and every row needs its x")
        if date_format is None and 2 * values.count(None) <= len(values) and not are_compact(texts):
            return self.numbers(name)
        return self._dates(name, texts, date_format)

    def _dates(self, name: str, texts: list[str], date_format: str | None) -> Array:
        tried = readings(texts, date_format)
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

    def with_column(self, name: str, values: Array) -> Cells:
        """The table with one more column, under `name`, which is numbered if it is taken."""
        header, *rows = self.cells.rows
        taken, free, number = {cell.strip().casefold() for cell in header}, name, 1
        while free in taken:
            free, number = f"{name}_{number + 1}", number + 1
        pairs = zip(rows, values.tolist(), strict=True)
        body = [[*row, self.cells.spelled(value)] for row, value in pairs]
        return replace(self.cells, rows=[[*header, Typed.of(free)], *body], has_header=True)

    def _texts(self, name: str) -> list[str]:
        names = [cell.strip() for cell in self.cells.rows[0]]
        places = [place for place, each in enumerate(names) if each == name.strip()] or [
            place for place, each in enumerate(names) if _loose(each) == _loose(name)
        ]
        if len(places) != 1:
            count = f"{len(places)} columns" if places else "no column"
            guessed = self.cells.encoding in ("cp1252", "latin-1") and not places
            remedy = "; if those look garbled, pass --encoding" * guessed
            listed = ", ".join(map(repr, names))
            raise InputError(f"{self.path} has {count} named {name!r}; it has {listed}{remedy}")
        return [row[places[0]] for row in self.cells.rows[1:]]

    def _fault(self, name: str, row: int, problem: str) -> InputError:
        line, text = self.cells.lines[row + 1], self._texts(name)[row]
        return InputError(f"{self.path}, line {line}, column {name!r}: {text!r} {problem}")


def _loose(name: str) -> str:
    import unicodedata

    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
