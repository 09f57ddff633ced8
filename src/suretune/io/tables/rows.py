"""Finding the table among rows of cells: below titles and comments, and above totals and notes."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute

from suretune.errors import InputError
from suretune.io.tables.base import Column, Table
from suretune.io.tables.numerals import is_number, is_word, matches
from suretune.util.arrays import Array

# Titles and notes are looked for within so many rows of each end.
MARGIN = 40
_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|sum|average|mean|(ins)?gesamt|summe|totaal|totale|итого|合计|合計)"
    r"\s*(:|\(.*\))?",
    re.IGNORECASE,
)


class Rows:
    """Rows of any length, end to end in one Arrow array, and the line on which each ends."""

    def __init__(self, numbered: Iterable[tuple[int, list[str]]]) -> None:
        lines, widths, cells, source = (
            [np.zeros(0, np.int32)],
            [np.zeros(0, np.int32)],
            [],
            iter(numbered),
        )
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


def table_in(rows: Rows, typed: Sequence[Any] | None = None, by_spaces: bool = False) -> Table:
    """`typed` has the value of each cell of a sheet. Between spaces, # always begins a comment."""
    present = np.flatnonzero(rows.filled)
    marked = present[matches(rows.cells.take(rows.starts[present]), r"^\s*#")]
    marked = marked if typed is None else marked[:0]  # a sheet has no comments
    body = np.setdiff1d(present, marked, assume_unique=True)
    body = body if body.size else present
    width = int(np.bincount(rows.widths[body[len(body) // 3 :]]).argmax())
    hashed = [row for row in marked if not by_spaces and _is_data(rows, row, width, body[0])]
    body = np.union1d(body, hashed).astype(int) if hashed else body

    body = body[_first(rows, body, width) :]
    body = body[: _end(rows, body, width)]
    names = _commented_names(rows, marked[marked < body[0]], body[0], width, by_spaces)
    top = body[0] if names is None else marked[marked < body[0]][-1]
    skipped = np.setdiff1d(present, body, assume_unique=True)
    warnings = _skipped(rows, skipped[skipped != top])
    if hashed := [row for row in hashed if row != body[0] and rows[row][0].startswith("# ")]:
        warnings.append(f"line {rows.lines[hashed[0]]} begins with # but is taken as data")

    if names is None and _lacks_corner(rows, body, width):
        names, body = ["", *rows[top]], body[1:]
    is_named = names is not None or rows.count(top, is_word) > 1 or width == 1
    # Spreadsheets save empty columns on the right, and some programs end each line in a delimiter.
    width = min(width, max(rows.reach[body].max(), len(names or ()))) if is_named else width
    body, empty = _with_blanks(rows, body, top, width, is_named or bool(rows.count(top, is_word)))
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


def _is_data(rows: Rows, row: int, width: int, first_plain: int) -> bool:
    """Whether a row that begins with # is part of the table, as "# 12,3.5" and "#DIV/0!" are."""
    cells = rows[row]
    if re.fullmatch(r"#(N/A|NA|[A-Z/0]+[!?])", cells[0]):
        return True
    if len(cells) != width or width == 1:
        return False
    return row > first_plain or (
        row == first_plain - 1
        and any(map(is_number, cells[1:]))
        and rows.count(first_plain, is_number) > 0
    )


def _first(rows: Rows, body: Array, width: int) -> int:
    """The place in `body` of the header, or without one of the first row of data."""
    head = body[:MARGIN]
    numbers, words = (np.array([rows.count(r, k) for r in head]) for k in (is_number, is_word))
    filled, widest = rows.filled[head], int(rows.filled[body].max())
    if widest == 1:
        named = np.flatnonzero(words[: np.argmax(numbers > 0)])
        return int(named[-1]) if named.size else 0
    full = (filled >= max(widest - 1, 2)) | ((filled == widest - 1) & (rows.reach[head] == widest))
    # Lines such as "Exported:, 3 May" may be as wide as the header, but end in a blank one.
    for place in np.flatnonzero(full & (words == filled))[::-1]:
        alone = place + 1 < len(head) and numbers[place + 1] > 0
        if alone and rows.follows_blank(head[place]) and np.count_nonzero(numbers[:place]) < 4:
            return int(place)
    place = int(np.argmax(full))
    if place == 1 and widest == 2 and numbers[1] and (words[1] or rows[head[1]][0] == "1"):
        return 0  # R's header for one column
    if (words[:place] > 0).all() and full[place]:
        are_titles = ((filled[:place] == 1) & (numbers[:place] == 0)).all()
        narrower = (rows.widths[head[:place]] < width - 1).all()
        apart = rows.follows_blank(head[place])
        if narrower or apart or (are_titles and (words[place] > 1 or rows.widths[head[0]] == 1)):
            return place
    return 0


def _end(rows: Rows, body: Array, width: int) -> int:
    """The place in `body` of the first note or total below the table."""
    end = place = len(body)
    spaced = len(body) > 3 and all(rows.follows_blank(row) for row in body[1:4])
    while place > max(len(body) - MARGIN, 2):
        row, place = body[place - 1], place - 1
        cells = [cell for cell in rows[row] if cell]
        is_prose = is_word(cells[0]) and re.search(r"[^\W\d]{3}", cells[0]) is not None
        if is_prose and _TOTAL.fullmatch(cells[0]) and not _is_repeated(rows, body, cells[0]):
            end = place
        elif not is_prose or (any(map(is_number, cells)) and rows.widths[row] >= width):
            break
        else:  # a note, unless it is a row with a name and no values
            is_apart = rows.follows_blank(row) and not spaced
            is_short = rows.widths[row] < width and re.search(r" .*\D$", cells[0])
            end = place if is_apart or is_short or re.match(r"[^\d:]+:|[*©]", cells[0]) else end
    return end


def _is_repeated(rows: Rows, body: Array, label: str) -> bool:
    """Then "Total" is a category, as in a table by sex."""
    firsts = compute.utf8_trim_whitespace(rows.cells.take(rows.starts[body]))
    return bool(compute.sum(compute.equal(firsts, label)).as_py() > 1)


def _commented_names(
    rows: Rows, comments: Array, first: int, width: int, by_spaces: bool
) -> list[str] | None:
    """A header behind a #, as `np.savetxt` writes it."""
    if not comments.size or rows.count(first, is_word) == rows.filled[first]:
        return None
    names = rows[comments[-1]]
    names[0] = re.sub(r"^#+\s*(?=\S)(?!\s*of )", "", names[0])
    names = names[1:] if names[0] == "#" and by_spaces else names
    return names if len(names) == width and any(map(is_word, names)) else None


def _lacks_corner(rows: Rows, body: Array, width: int) -> bool:
    """R names every column but that of the rows' names."""
    if len(body) < 2 or rows.widths[body[0]] != width - 1 or rows.reach[body].max() != width:
        return False
    firsts = rows.cells.take(rows.starts[body[1:]])
    return rows.count(body[0], is_word) > 0 and len(firsts.unique()) == len(firsts)


def _with_blanks(rows: Rows, body: Array, top: int, width: int, named: bool) -> tuple[Array, int]:
    """`body` with the empty rows that are gaps, and the count of those left out."""
    blank = np.flatnonzero(rows.filled == 0)
    inside = blank[(blank > top) & (blank < body[-1])]
    if width > 1:
        full = inside[rows.widths[inside] >= width]
        if named:
            return body, len(full)
        return np.union1d(body, blank[rows.widths[blank] == width]), 0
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
