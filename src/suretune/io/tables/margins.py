"""What people put around a table: titles, comments, units, totals and notes."""

import re

import numpy as np
from pyarrow import compute

from suretune.io.tables.numerals import is_number, is_word
from suretune.io.tables.rows import Rows
from suretune.util.arrays import Array

# Titles and notes are looked for within so many rows of each end.
MARGIN = 40
_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|sum|average|mean|(ins)?gesamt|summe|totaal|totale|итого|合计|合計)"
    r"\s*(:|\(.*\))?",
    re.IGNORECASE,
)


def is_data(rows: Rows, row: int, width: int, first_plain: int) -> bool:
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


def start_of(rows: Rows, body: Array, width: int) -> int:
    """The place in `body` of the header, or without one of the first row of data."""
    head = body[:MARGIN]
    numbers, words = (np.array([rows.count(r, k) for r in head]) for k in (is_number, is_word))
    filled, widest = rows.filled[head], int(rows.filled[body].max())
    if widest == 1:
        above = np.flatnonzero(words[: np.argmax(numbers > 0)])
        named = [
            int(n) for n in above if re.match(r"(?i)(?!inf$|.* \d+\.\d)[^\W\d]", rows[head[n]][0])
        ]
        return named[-1] if named else 0
    full = (filled >= max(widest - 1, 2)) | ((filled == widest - 1) & (rows.reach[head] == widest))
    # Lines such as "Exported:, 3 May" may be as wide as the header, but end in a blank one.
    for place in np.flatnonzero(full & (words == filled))[::-1]:
        alone = place + 1 < len(head) and numbers[place + 1] > 0
        if alone and rows.follows_blank(head[place]) and np.count_nonzero(numbers[:place]) < 4:
            return int(place)
    place = int(np.argmax(full))
    # A row that groups the columns has fewer names than the header below it.
    is_name = words == filled
    is_grouped = (
        is_name[place : place + 2].sum() == 2 and filled[place] < filled[place + 1] == widest
    )
    if is_grouped and numbers[place + 2 : place + 3].any() and rows[head[place]][0]:
        return place + 1
    if place == 1 and widest == 2 and numbers[1] and (words[1] or rows[head[1]][0] == "1"):
        return 0  # R's header for one column
    if (words[:place] > 0).all() and full[place]:
        are_titles = ((filled[:place] == 1) & (numbers[:place] == 0)).all()
        narrower = (rows.widths[head[:place]] < width - 1).all()
        apart = rows.follows_blank(head[place])
        if narrower or apart or (are_titles and (words[place] > 1 or rows.widths[head[0]] == 1)):
            return place
    return 0


def has_units(rows: Rows, body: Array) -> bool:
    """Whether the row below the header holds units, such as °C, over the columns of numbers."""
    if (
        len(body) < 3
        or rows.count(body[0], is_number)
        or rows.widths[body[1]] != rows.widths[body[2]]
    ):
        return False
    cells = rows[body[1]]
    over = [cell for cell, below in zip(cells, rows[body[2]], strict=True) if is_number(below)]
    if len(cells) == 1:
        return bool(over and re.fullmatch(r"[(\[]\D*[)\]]", cells[0]))
    are_units = any(map(is_word, over)) or (set(over) == {"-"} and not cells[0])
    return are_units and not any(re.search(r"^\W*\d|\d\.\d|^#|^inf$", cell) for cell in cells)


def end_of(rows: Rows, body: Array, width: int) -> int:
    """The place in `body` of the first note or total below the table."""
    end = place = len(body)
    spaced = len(body) > 3 and all(rows.follows_blank(row) for row in body[1:4])
    while place > max(len(body) - MARGIN, 2):
        row, place = body[place - 1], place - 1
        cells = [cell for cell in rows[row] if cell]
        is_prose = is_word(cells[0]) and re.search(r"[^\W\d]{3}|^```", cells[0]) is not None
        is_total = _TOTAL.fullmatch(cells[0]) and not _is_repeated(rows, body, cells[0])
        is_caption = cells[0].endswith(":") and not rows[body[1]][0].endswith(":")
        if is_total or (is_prose and is_caption):
            end = place
        elif not is_prose or (any(map(is_number, cells)) and rows.widths[row] == width):
            break
        else:  # a note, unless it is a row with a name and no values
            is_apart = rows.follows_blank(row) and not spaced
            is_short = rows.widths[row] < width and re.search(r" .*\D$", cells[0])
            end = place if is_apart or is_short or re.match(r"[^\d:]+:|[*©`]", cells[0]) else end
    return end


def _is_repeated(rows: Rows, body: Array, label: str) -> bool:
    """Then "Total" is a category, as in a table by sex."""
    firsts = compute.utf8_trim_whitespace(rows.cells.take(rows.starts[body]))
    return bool(compute.sum(compute.equal(firsts, label)).as_py() > 1)


def commented_names(
    rows: Rows, comments: Array, first: int, width: int, by_spaces: bool
) -> list[str] | None:
    """A header behind a #, as `np.savetxt` writes it."""
    if not comments.size or rows.count(first, is_word) == rows.filled[first]:
        return None
    names = rows[comments[-1]]
    names[0] = re.sub(r"^#+\s*(?=\S)(?!\s*of )", "", names[0])
    names = names[1:] if names[0] == "#" and by_spaces else names
    return names if len(names) == width and any(map(is_word, names)) else None


def lacks_corner(rows: Rows, body: Array, width: int) -> bool:
    """R names every column but that of the rows' names."""
    if len(body) < 2 or rows.widths[body[0]] != width - 1 or rows.reach[body].max() != width:
        return False
    firsts = rows.cells.take(rows.starts[body[1:]])
    return rows.count(body[0], is_word) > 0 and len(firsts.unique()) == len(firsts)
