"""A table as columns, whichever kind of file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute, types

from suretune.io.tables.numerals import Numerals, numerals
from suretune.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Column:
    """`data` is an Arrow array: text as it was written, or a typed column as it was stored."""

    name: str
    data: Any
    cells: Sequence[Any] | None = None  # of a sheet, each with a type of its own, the name's first
    is_index: bool = False
    is_new: bool = False  # it holds estimates
    kept: Any = None  # the text of those that are unchanged, with nulls elsewhere

    @property
    def is_text(self) -> bool:
        return bool(types.is_string(self.data.type) or types.is_large_string(self.data.type))

    @property
    def is_numeric(self) -> bool:
        tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
        return any(test(self.data.type) for test in tests)

    @cached_property
    def texts(self) -> Any:
        """With "" for a null."""
        data = self.data
        if types.is_timestamp(data.type):  # Arrow would spell every zero
            data = pyarrow.array(data.to_pandas().astype("string"))
        try:
            texts = data.cast(pyarrow.string())
        except pyarrow.ArrowException:  # lists, records and bytes
            texts = pyarrow.array(
                [None if v is None else str(v) for v in data.to_pylist()], "string"
            )
        return (texts.combine_chunks() if hasattr(texts, "chunks") else texts).fill_null("")

    @cached_property
    def numerals(self) -> Numerals:
        if self.is_numeric:
            values = self.data.cast(pyarrow.float64(), safe=False).to_numpy(zero_copy_only=False)
            return Numerals({".": values, ",": values}, np.isnan(values), {})
        found = numerals(self.texts)
        for row, cell in enumerate((self.cells or [None])[1:]):
            if isinstance(cell, int | float):
                found.values["."][row] = found.values[","][row] = cell
        return found

    @cached_property
    def holds_words(self) -> bool:
        """One word among numbers is more likely a mistake."""
        step = len(self.data) // 1000
        sample = self if step < 2 else Column("", self.data[::step])
        words, gaps = sample.numerals.words, sample.numerals.gaps
        return bool(words.sum() > (~words & ~gaps).sum())

    def below_its_name(self) -> "Column":
        """For a table with no header, whose first row is data."""
        data = pyarrow.concat_arrays([pyarrow.array([self.name], "string"), self.texts])
        return Column("", data, self.cells and [None, *self.cells])

    def text(self, row: int) -> str:
        return str(compute.utf8_trim_whitespace(self.texts[row]))


@dataclass(frozen=True)
class Table:
    """The columns, the line on which each row ends, and how the file spells them."""

    columns: list[Column]
    lines: Array  # the header's first, if there is one
    delimiter: str = ","
    decimal: str = "."  # for new numbers
    encoding: str = "utf-8"
    has_header: bool | None = None  # None: the first row stands in for one, but may be data
    warnings: tuple[str, ...] = ()
    empty_rows: int = 0  # that had delimiters and nothing else, and were left out
    own: dict[str, Any] = field(default_factory=dict)  # what only Parquet holds

    @classmethod
    def of(cls, values: Array) -> "Table":
        columns = [Column("", pyarrow.array(column), is_new=True) for column in values.T]
        return cls(columns, np.arange(len(values)) + 1, has_header=False)

    def __len__(self) -> int:
        return len(self.columns[0].data)

    def line(self, row: int) -> int:
        return int(self.lines[row - len(self)])

    def without_header(self) -> "Table":
        if self.has_header is not None:
            return self
        return replace(self, columns=[c.below_its_name() for c in self.columns], has_header=False)
