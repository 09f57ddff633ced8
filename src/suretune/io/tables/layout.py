"""Finding the table among rows of cells, and saying what was skipped."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow

from suretune.errors import InputError
from suretune.io.tables.base import Column, Table
from suretune.io.tables.margins import (
    commented_names,
    end_of,
    has_units,
    is_data,
    lacks_corner,
    start_of,
)
from suretune.io.tables.numerals import is_word, matches
from suretune.io.tables.rows import Rows
from suretune.util.arrays import Array


def table_in(rows: Rows, typed: Sequence[Any] | None = None, by_spaces: bool = False) -> Table:
    """`typed` has the value of each cell of a sheet. Between spaces, # always begins a comment."""
    present = np.flatnonzero(rows.filled)
    marked = present[matches(rows.cells.take(rows.starts[present]), r"^\s*#")]
    marked = marked if typed is None else marked[:0]  # a sheet has no comments
    body = np.setdiff1d(present, marked, assume_unique=True)
    body = body if body.size else present[-1:]
    typical = body if by_spaces or len(body) > 3 else present[present >= body[0]]
    width = int(np.bincount(rows.widths[typical[len(typical) // 3 :]]).argmax())
    hashed = [row for row in marked if not by_spaces and is_data(rows, row, width, body[0])]
    body = np.union1d(body, hashed).astype(int) if hashed else body

    body = body[start_of(rows, body, width) :]
    body = body[: end_of(rows, body, width)]
    if has_units(rows, body):
        body = np.delete(body, 1)
    names = commented_names(rows, marked[marked < body[0]], body[0], width, by_spaces)
    top = body[0] if names is None else marked[marked < body[0]][-1]
    skipped = np.setdiff1d(present, body, assume_unique=True)
    warnings = _skipped(rows, skipped[skipped != top])
    if hashed := [row for row in hashed if row != body[0] and rows[row][0].startswith("# ")]:
        warnings.append(f"line {rows.lines[hashed[0]]} begins with # but is taken as data")

    if names is None and lacks_corner(rows, body, width):
        names, body = ["", *rows[top]], body[1:]
        warnings.append(
            "the header is one name short, so the first column is taken for the rows' names; if "
            "another column lacks its name, add it"
        )
    # Spreadsheets save empty columns on the right, and some programs end each line in a delimiter.
    width = min(width, max(rows.reach[body].max(), len(names or ())))
    body, empty = _with_blanks(rows, body, top, width, bool(names or rows.count(top, is_word)))
    if count := np.count_nonzero(rows.widths[body] == 0):
        warnings.append(f"{count} blank line(s) in the one column are taken as gaps")
    if (ragged := body[rows.reach[body] > width]).size or (
        ragged := body[(rows.widths[body] < width) & (rows.filled[body] > 0)]
    ).size:
        line, count = rows.lines[ragged[0]], rows.widths[ragged[0]]
        raise InputError(f"line {line}: {count} cells, where most rows have {width}")

    columns = []
    for place in range(width):
        index = rows.starts[body] + place
        absent = rows.widths[body] <= place
        data = rows.cells.take(pyarrow.array(index, mask=absent)).fill_null("")
        cells = None if typed is None else [typed[i] for i in index]
        name = data[0].as_py() if names is None else names[place]
        columns.append(Column(name, data[names is None :], cells))
    lines = rows.lines[body if names is None else np.r_[top, body]]
    has_header = None if names is None else True
    return Table(columns, lines, has_header=has_header, warnings=tuple(warnings), empty_rows=empty)


def _with_blanks(rows: Rows, body: Array, top: int, width: int, named: bool) -> tuple[Array, int]:
    """`body` with the empty rows that are gaps, and the count of those left out."""
    blank = np.flatnonzero(rows.filled == 0)
    inside = blank[(blank > top) & (blank < body[-1])]
    if width > 1:
        full = inside[rows.widths[inside] >= width]
        return (body, len(full)) if named else (np.union1d(body, full), 0)
    if len(body) > 2 and (np.diff(body) > 1).all() and len(set(np.diff(body))) == 1:
        return body, 0  # double-spaced
    # A writer puts "" for a gap, since a blank line at the end says nothing.
    last = body[-1]
    while last + 1 < len(rows.widths) and rows.widths[last + 1] == 1 and not rows.filled[last + 1]:
        last += 1
    return np.union1d(body, blank[(blank > top) & (blank <= last)]), 0


def _skipped(rows: Rows, skipped: Array) -> list[str]:
    if not skipped.size:
        return []
    runs = np.split(skipped, np.flatnonzero(np.diff(skipped) > 2) + 1)
    named = []
    for run in runs[:3]:
        first, last = rows.lines[run[[0, -1]]]
        text = " ".join(filter(None, rows[run[0]]))
        where = f"line {first}" if first == last else f"lines {first} to {last}"
        named.append(f"{where} ({text[:40] + '...' * (len(text) > 40)!r})")
    more = f" and {len(runs) - 3} more" if len(runs) > 3 else ""
    return [f"skipped as no part of the table: {', '.join(named)}{more}"]
