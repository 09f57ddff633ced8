"""A matrix in a table, which may have names along its top and columns of text."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow

from suretune.errors import InputError
from suretune.io.destination import replacing
from suretune.io.tables import Dialect
from suretune.io.tables.base import Column, Table
from suretune.io.tables.files import read_table, write_table
from suretune.io.tables.numerals import is_number, is_word, matches, numerals
from suretune.io.tables.values import Reader
from suretune.util.arrays import Array

# The gaps in a column of text. A word such as "None" may be one of its values.
NO_TEXT = ("", "NA", "NaN")


@dataclass(frozen=True)
class Grid:
    """`values`, with NaN for gaps, are those of the columns of `table` at `places`."""

    values: Array
    table: Table
    places: list[int]
    warnings: tuple[str, ...] = ()

    @classmethod
    def bare(cls, values: Array) -> "Grid":
        if values.ndim != 2:
            raise InputError(f"y must be a matrix, not an array of shape {values.shape}")
        return cls(values, Table.of(values.astype(float)), list(range(values.shape[1])))

    @cached_property
    def frame(self) -> Any:
        """The values, and then the columns of text, each labelled by its place in the table."""
        import pandas

        frame = pandas.DataFrame(self.values, columns=self.places)
        for place, column in enumerate(self.table.columns):
            if place not in self.places and column.is_text and not column.is_index:
                texts = pandas.Series(column.texts.to_pylist(), dtype=object)
                frame[place] = texts.mask(texts.str.strip().isin(NO_TEXT))
        return frame

    def write(self, path: Path, estimate: Array, frame: Any = None) -> list[str]:
        """The same table with `estimate` in place of the values, and with any text that `frame` has
        in the gaps of its own. Returns warnings."""
        columns = list(self.table.columns)
        for place in () if frame is None else set(frame) - set(self.places):
            if frame[place].count() > self.frame[place].count():
                old = columns[place]
                texts = pyarrow.array(frame[place].tolist(), old.data.type)
                columns[place] = Column(old.name, texts, old.cells and old.cells[:1])
        for place, values, before in zip(self.places, estimate.T, self.values.T, strict=True):
            old = columns[place]
            data = pyarrow.array(values, pyarrow.float64())
            # Arrow's `if_else` garbles a slice of text in some versions.
            kept = old.texts.take(pyarrow.array(np.arange(len(values)), mask=values != before))
            head = old.cells and old.cells[:1]
            columns[place] = Column(old.name, data, head, is_new=True, kept=kept)
        with replacing(path) as file:
            return write_table(replace(self.table, columns=columns), file, path)


def read_grid(path: Path, header: bool | None, labels: bool | None, dialect: Dialect) -> Grid:
    """`header` and `labels` say whether the first row and column hold names; None is to guess."""
    table = read_table(path, dialect)
    first, names = table.columns[0], [column.name for column in table.columns]
    corner, warnings = names[0], list(table.warnings)
    counts = {
        "row": _count_up(numerals(pyarrow.array(names[1:], "string")).values["."]),
        "column": not first.holds_words and _count_up(first.numerals.values["."]),
    }
    guessed = {"row": header is None and not table.has_header, "column": labels is None}
    texts = [
        labels is not False and _holds_names(column, bool(table.own)) for column in table.columns
    ]
    labels = texts[0] = labels or (
        labels is None and (texts[0] or (not is_number(corner) and counts["column"]))
    )
    if guessed["row"]:
        # Beside an empty corner, or one that names numbered rows, even numbers are names.
        numbered = not is_number(corner) and (not is_word(corner) or not first.holds_words)
        above = [name for name, is_text in zip(names, texts, strict=True) if not is_text]
        years = is_word(corner) and _count_up(numerals(pyarrow.array(above, "string")).values["."])
        named = sum(map(is_word, above)) > sum(map(is_number, above))
        header = named or (labels and (numbered or years))
    warnings += [
        f"the first {side} counts up, and is taken as {'names' if taken else 'data'}; "
        f"--{'no-' if taken else ''}{flag} changes that"
        for side, flag, taken in [("row", "header", header), ("column", "labels", labels)]
        if guessed[side] and counts[side] and corner.strip() and not first.is_index
    ]

    if table.empty_rows:
        warnings.append(f"{table.empty_rows} empty row(s) were left out")
    reader = Reader(path, table if header else table.without_header(), dialect, warnings)
    places = [place for place, is_text in enumerate(texts) if not is_text]
    reader.warnings += [
        f"column {column.name.strip() or place + 1!r} mixes numbers with text, such as "
        f"{column.text(int(column.numerals.words.argmax()))!r}, so it was left as it is"
        for place, column in enumerate(reader.table.columns)
        if texts[place] and _is_flagged(column)
    ]
    if not (places and len(reader.table)):
        raise InputError(f"{path} holds no numbers")
    remedy = "; for names, pass --header or --labels"
    values = np.column_stack([reader.numbers(reader.table.columns[n], remedy) for n in places])
    reader.check_sentinels(values)
    table = replace(reader.table, decimal=reader.decimal)
    return Grid(values, table, places, tuple(dict.fromkeys(reader.warnings)))


def _holds_names(column: Column, is_typed: bool) -> bool:
    if column.is_index or (is_typed and not column.is_numeric and column.numerals.gaps.all()):
        return True
    if column.holds_words:  # under a number, one or two words are more likely a mistake
        return not is_number(column.name) or column.numerals.words.sum() > 2
    return column.is_text and bool(
        matches(column.texts, "^0[0-9]+$").mean() > 0.5 if len(column.data) else 0
    )


def _is_flagged(column: Column) -> bool:
    """Whether its words are mostly numbers with a flag, as in "125 b"."""
    words = column.numerals.words
    flagged = matches(column.texts, r"^\s*[-+]?[0-9][0-9.,]*\s*[(*a-zA-Z][*a-zA-Z]?\)?\s*$")
    return bool(not column.is_index and words.any() and flagged[words].mean() > 0.5)


def _count_up(values: Array) -> bool:
    """Whether they rise by one whole step, as row numbers and years do."""
    steps = np.diff(values)
    return len(values) > 2 and bool(
        (steps == steps[0]).all() and steps[0] >= 1 and steps[0] % 1 == 0
    )
