"""The numbers in a column, each column on its own evidence."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow
from pyarrow import compute

from suretune.errors import InputError
from suretune.io.tables import Dialect
from suretune.io.tables.base import Column, Table
from suretune.io.tables.numerals import numerals
from suretune.util.arrays import Array

# Values that stand for "missing" in instruments' and agencies' files, with either sign.
_NINES = [float("9" * a + "." + "9" * b) for a in range(2, 8) for b in range(8 - a)]
SENTINELS = np.array([*_NINES, 999.25, 32767, 32768, 65535, 1e20, 1e30, 9.96921e36, 3e38], "f4")


@dataclass
class Reader:
    """It gathers `warnings`, and the decimal `mark` that the numbers showed."""

    path: Path
    table: Table
    dialect: Dialect
    warnings: list[str] = field(default_factory=list)
    mark: str | None = None

    def numbers(self, column: Column, remedy: str = "") -> Array:
        """NaN where a cell is missing."""
        found, marks = column.numerals, list(self.dialect.missing or ())
        gaps = found.gaps
        if marks and not column.is_numeric:
            named = compute.is_in(compute.utf8_trim_whitespace(column.texts), pyarrow.array(marks))
            gaps = gaps | named.to_numpy(zero_copy_only=False)
        values = np.where(gaps, np.nan, found.values[mark := self._decimal_mark(column, gaps)])
        if (bad := np.flatnonzero(~np.isfinite(values) & ~gaps)).size:
            problem = (
                f"is not a number; leave a missing cell empty, or name it with --missing{remedy}"
            )
            if np.isnan(values[bad[0]]) and not found.words[bad[0]]:
                problem = (
                    f"does not have the decimal mark {mark!r}, as the others do; make them alike"
                )
            raise self.fault(column, int(bad[0]), problem)
        units = {unit: row for unit, row in found.units.items() if not gaps[row] and values[row]}
        if len(units.keys() - {""}) > 1 or ("" in units and units.keys() & {"%", "‰"}):
            first, second = sorted(units.values())[:2]
            raise self.fault(column, second, f"is in another unit than {column.text(first)!r}")
        if marks:
            given = numerals(pyarrow.array(marks)).values
            codes = np.where(np.isnan(given["."]), given[","], given["."])
            values[np.isclose(values[:, None], codes, rtol=1e-7, atol=0).any(1)] = np.nan
        return values

    def check_sentinels(self, values: Array) -> None:
        # A float32 column holds them only roughly.
        suspect = np.isin(np.abs(values).clip(0, 3e38).astype(np.float32), SENTINELS)
        if not suspect.any() or not (others := values[~suspect & ~np.isnan(values)]).size:
            return
        low, high = others.min(), others.max()
        for code in np.unique(values[suspect]):
            if max(low - code, code - high) > (high - low) / 2 or code < 0 <= low:
                self.warnings.append(
                    f"{code:.10g} lies far from the other values but is fitted as data; if it "
                    f"marks a missing value, pass --missing {code:.10g}"
                )

    def _decimal_mark(self, column: Column, gaps: Array) -> str:
        found = column.numerals
        shown = {mark: np.count_nonzero(found.only(mark) & ~gaps) for mark in ".,"}
        either = np.flatnonzero(found.either & ~gaps)
        if self.dialect.decimal or any(shown.values()):
            mark = self.dialect.decimal or max(shown, key=lambda mark: shown[mark])
        elif either.size:
            mark = self._open_mark(column, int(either[0]))
        else:
            return "."
        self.mark = self.mark or mark
        return mark

    def _open_mark(self, column: Column, row: int) -> str:
        """For a column whose numbers are all like 1,250, or all like 1.250."""
        example, others = column.text(row), self.marks_shown
        if "," in example:
            if len(others) == 1:
                return next(iter(others))
            if column.numerals.units.keys() & {"$", "£", "¥", "₹"}:
                return "."
            raise self.fault(
                column,
                row,
                "may have a decimal comma or a thousands separator; "
                "pass --decimal , for the first, or --decimal . for the second",
            )
        if others != {"."} and (self.table.delimiter == ";" or others == {","}):
            warning = f"the point in {example} is taken as decimal; for thousands, pass --decimal ,"
            if self.table.delimiter == ";" and others == {","}:
                self.warnings.append(
                    f"the point in {example} is taken to separate thousands, as other columns have "
                    "decimal commas; if it is decimal, pass --decimal ."
                )
                return ","
            self.warnings.append(warning)
        return "."

    @cached_property
    def marks_shown(self) -> set[str]:
        """By the columns that hold nothing but numbers."""
        texts = (c for c in self.table.columns if c.is_text and not c.holds_words)
        whole = [column.numerals for column in texts if not column.numerals.words.any()]
        return {mark for found in whole for mark in ".," if found.only(mark).any()}

    def fault(self, column: Column, row: int, problem: str) -> InputError:
        place = next(n for n, each in enumerate(self.table.columns, 1) if each is column)
        name = repr(column.name.strip()) if column.name.strip() else place
        where = f"{self.path}, line {self.table.line(row)}, column {name}"
        return InputError(f"{where}: {column.text(row)!r} {problem}")

    @property
    def decimal(self) -> str:
        """For new numbers."""
        return self.dialect.decimal or self.mark or ("," if self.marks_shown == {","} else ".")
