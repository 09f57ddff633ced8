"""A table as rows of cells, whichever kind of file it came from."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from suretune.errors import InputError
from suretune.io import numerals

Rows = dict[int, list[str]]  # by the line on which each ends


class Dialect(NamedTuple):
    """What the options say of a table. None is detected."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


class Typed(str):
    """The text of a cell that has a type of its own, as in a spreadsheet."""

    value: Any

    @classmethod
    def of(cls, value: Any, text: str | None = None) -> "Typed":
        cell = cls(text or ("" if value is None else value))
        cell.value = value
        return cell


@dataclass(frozen=True)
class Cells:
    """Rows of equal length, the line on which each ends, and how the file spells them."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    has_header: bool | None = None  # if the format says

    def number(self, cell: str) -> float | None:
        """NaN for an empty cell or a word for one, and None for other text."""
        if isinstance(cell, Typed) and isinstance(cell.value, int | float):
            return float(cell.value)
        return numerals.number(cell, self.decimal)

    def value(self, cell: str) -> Any:
        """For a format with types. Codes such as 007, and long ones, stay text."""
        if isinstance(cell, Typed):
            return cell.value
        number = self.number(cell)
        if number is None or numerals.is_code(cell):
            return cell
        if not math.isfinite(number):
            return cell.strip() or None
        return int(number) if cell.strip().lstrip("-").isdigit() else number

    def spelled(self, value: float) -> Typed:
        return Typed.of(value, f"{value:.12g}".replace(".", self.decimal))

    @property
    def warnings(self) -> list[str]:
        is_total = self.rows[-1][0].strip().lower() in ("total", "totals", "sum")
        return ["the last row looks like a total, and is taken as data; delete it if so"] * is_total


def rectangular(rows: Rows) -> Rows:
    """The table itself, without what people put around it."""
    if not any(cell.strip() for row in rows.values() for cell in row):
        raise InputError("it is empty")
    rows = _trimmed(rows)
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for line, row in rows.items():
        if len(row) != width:
            raise InputError(f"line {line}: {len(row)} cells, where most rows have {width}")
    return rows


def _trimmed(rows: Rows) -> Rows:
    """Without titles and, under a header, without the blank rows and last columns of a sheet."""

    def words(row: list[str]) -> int:
        return sum(all(numerals.number(cell, mark) is None for mark in ".,") for cell in row)

    lines = list(rows)
    filled = {line: sum(map(bool, map(str.strip, row))) for line, row in rows.items()}
    first = next((place for place, line in enumerate(lines) if filled[line] > 1), 0)
    above = lines[:first]
    titled = above and all(words(rows[line]) == filled[line] for line in above)
    if (
        titled
        and any(map(filled.get, above))
        and (words(rows[lines[first]]) > 1 or not filled[above[-1]] or len(rows[above[0]]) == 1)
    ):
        lines = lines[first:]
    # Lines such as "Exported:, 3 May" end in a blank one, and are narrower than the header.
    widest = max(filled.values())
    header = next(place for place, line in enumerate(lines) if filled[line] == widest)
    if 0 < header <= 20 and words(rows[lines[header]]) == widest > 1:
        parted = not filled[lines[header - 1]] or lines[header] > lines[header - 1] + 1
        lines = lines[header:] if parted else lines
    if words(rows[lines[0]]) < 2:
        return {line: rows[line] for line in lines}
    width = max(
        place + 1 for line in lines for place, cell in enumerate(rows[line]) if cell.strip()
    )
    return {line: rows[line][:width] for line in lines if filled[line]}
