"""Rows of cells, before it is known which of them are the table."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow

from suretune.errors import InputError
from suretune.io.tables.numerals import matches


class Rows:
    """Rows of any length, end to end in one Arrow array, and the line on which each ends."""

    def __init__(self, numbered: Iterable[tuple[int, list[str]]]) -> None:
        lines = [np.zeros(0, np.int32)]
        widths = [np.zeros(0, np.int32)]
        cells = []
        source = iter(numbered)
        # Few rows at a time, because the garbage collector visits all that are alive.
        while some := list(itertools.islice(source, 2**9)):
            lines.append(np.array([line for line, _ in some], np.int32))
            widths.append(np.array([len(row) for _, row in some], np.int32))
            cells.append(pyarrow.array([cell for _, row in some for cell in row], "string"))
        self.lines, self.widths = np.concatenate(lines), np.concatenate(widths)
        self.cells = pyarrow.chunked_array(cells, "string").combine_chunks()
        self.starts = np.cumsum(self.widths) - self.widths
        used = np.flatnonzero(matches(self.cells, r"[^\s\xa0]"))
        if not used.size:
            raise InputError("it is empty")
        before, after = (np.searchsorted(used, self.starts + n) for n in (0, self.widths))
        self.filled = after - before
        self.reach = np.where(self.filled, used[after - 1] - self.starts + 1, 0)  # of the last

    def __getitem__(self, row: int) -> list[str]:
        cells = self.cells.slice(self.starts[row], self.widths[row]).to_pylist()
        return [cell.strip() for cell in cells]

    def count(self, row: int, kind: Any) -> int:
        return sum(map(kind, self[row]))

    def follows_blank(self, row: int) -> bool:
        return row > 0 and not self.filled[row - 1]
