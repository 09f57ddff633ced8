"""A table whose columns are asked for by name or by number."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute, types

from suretune.errors import InputError
from suretune.io.tables import Dialect, dates
from suretune.io.tables.base import Column, Table
from suretune.io.tables.files import read_table
from suretune.io.tables.numerals import is_word, matches
from suretune.io.tables.values import Reader
from suretune.util.arrays import Array


class Columns(Reader):
    @classmethod
    def read(cls, path: Path, dialect: Dialect, y: str = "") -> "Columns":
        """Only where `y` is a column's number may the first row be data."""
        table = read_table(path, dialect)
        if y.isdecimal() and 0 < int(y) <= len(table.columns) and not _has_header(table, y):
            table = table.without_header()
        if not len(table):
            raise InputError(f"{path} has no rows under its header")
        return cls(path, table, dialect, list(table.warnings))

    def values(self, name: str, rows: Any = np.s_[:]) -> Array:
        """NaN where a cell is missing."""
        self.check_sentinels(values := self.numbers(self.column(name)))
        return values[rows]

    def positions(self, name: str, date_format: str | None) -> Array:
        """Numbers, dates or times, with none missing."""
        column = self.column(name)
        if types.is_temporal(kind := column.data.type) and not types.is_time(kind):
            found = column.data.to_numpy(zero_copy_only=False)
            self._require(column, np.isnat(found))
            return found
        texts = compute.utf8_trim_whitespace(column.texts)
        if matches(texts[:1], r"^[0-9]{5,}\.0$").any():  # a date that passed through floats
            texts = compute.replace_substring_regex(texts, r"\.0$", "")
        if date_format is None and not column.holds_words and not dates.are_compact(texts):
            self._require(column, np.isnan(numbers := self.numbers(column)))
            return numbers
        self._require(column, compute.equal(texts, "").to_numpy(zero_copy_only=False))
        try:
            found, warnings = dates.parsed(texts, date_format)
        except dates.Unclear as error:
            raise self.fault(column, *error.args) from None
        self.warnings += warnings
        return found

    def _require(self, column: Column, missing: Array) -> None:
        if missing.any():
            raise self.fault(column, int(missing.argmax()), "is missing, and every row needs its x")

    def groups(self, name: str) -> dict[str, Array]:
        """The rows of each value of a column, in the order of the file."""
        coded = compute.utf8_trim_whitespace(self.column(name).texts).dictionary_encode()
        codes = coded.indices.to_numpy()
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return dict(zip(coded.dictionary.to_pylist(), rows, strict=True))

    def check_one_series(self, places: Array | None, used: list[str]) -> None:
        """Warn if another column tells apart the rows that share an x."""
        if places is None:
            if count := self.table.empty_rows:
                self.warnings.append(f"{count} empty row(s) were left out; with --x none is needed")
            return
        if (places[1:] > places[:-1]).all():
            return
        distinct, codes = np.unique(places, return_inverse=True)
        taken = [self.column(name) for name in used]
        for column in self.table.columns if len(distinct) < 0.75 * len(places) else ():
            coded = column.texts.dictionary_encode()
            count = len(coded.dictionary)
            if any(column is each for each in taken) or not 1 < count <= len(places) / 3:
                continue
            if len(np.unique(codes * count + coded.indices.to_numpy())) > 0.95 * len(places):
                name = column.name.strip()
                self.warnings.append(
                    f"column {name!r} splits the rows into {count} series, which are pooled; for "
                    f"a fit to each, pass --by {name!r}"
                )
                return

    def with_columns(self, named: Mapping[str, Array]) -> Table:
        """The table with more columns. A name that is taken is numbered."""
        columns = list(self.table.columns)
        for name, values in named.items():
            taken, free, number = {c.name.strip().casefold() for c in columns}, name, 1
            while free.casefold() in taken:
                free, number = f"{name}_{number + 1}", number + 1
            data = pyarrow.array(values, pyarrow.float64(), from_pandas=True)
            columns.append(Column(free, data, is_new=True))
        return replace(self.table, columns=columns, decimal=self.decimal)

    def column(self, name: str) -> Column:
        columns = self.table.columns
        found = [each for each in columns if each.name.strip() == name.strip()] or [
            each for each in columns if _loose(each.name) == _loose(name)
        ]
        if not found and name.isdecimal() and 0 < int(name) <= len(columns):
            return columns[int(name) - 1]
        if len(found) != 1:
            count = f"{len(found)} columns" if found else "no column"
            names = [each.name.strip() for each in columns]
            remedy = ""
            if self.table.encoding in ("cp1252", "latin-1") and not found:
                remedy = "; if those look garbled, pass --encoding"
            elif found or not all(map(is_word, names)):
                remedy = f"; or give the column's number, from 1 to {len(names)}"
            listed = ", ".join(map(repr, names))
            raise InputError(f"{self.path} has {count} named {name!r}; it has {listed}{remedy}")
        return found[0]


def _has_header(table: Table, y: str) -> bool:
    names = [column.name.strip() for column in table.columns]
    over_numbers = (c.name for c in table.columns if not c.holds_words)
    if any(map(is_word, over_numbers)):
        return True
    # Names may be numbers too: years beside a word, or the 0, 1, 2… that pandas gives.
    has_word, last = any(map(is_word, names)), [int(n) for n in names[-2:] if n.isdecimal()]
    counts_up = len(last) == 2 and last[1] == last[0] + 1
    return (counts_up and has_word) or (y in names and (counts_up or has_word or len(names) == 1))


def _loose(name: str) -> str:
    return " ".join(re.sub(r"^\s*#", "", unicodedata.normalize("NFKC", name)).casefold().split())
