"""Delimited text, however a spreadsheet or a script saved it."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from suretune.errors import InputError
from suretune.io.limit import check_bytes
from suretune.io.tables import Dialect
from suretune.io.tables.base import Column, Table
from suretune.io.tables.layout import table_in
from suretune.io.tables.numerals import is_number, is_word, matches
from suretune.io.tables.rows import Rows

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What a spreadsheet would run, as opposed to a sign, a dash or a quantity such as "-5 °C".
_FORMULA = re.compile(r"\s*([=@].|[+-](?!inf(inity)?$)([^\W\d]|.*[(!|=+*]))", re.I | re.S)
# Instruments fill a line of fixed length with zero bytes.
_PADDING = re.compile(rb"(?<!\0)\0{2,}+(?=[\r\n]|$)")
SAMPLED_LINES, WRITTEN_ROWS = 400, 2**14


def read(path: Path, dialect: Dialect) -> Table:
    check_bytes(path.stat().st_size)
    try:
        content = path.read_bytes().rstrip(b"\x1a")
        if not (content.startswith(tuple(_MARKS)) or b"\0" in content[:2] or dialect.encoding):
            content = _PADDING.sub(b"", content)
        encoding = _encoding(content, dialect.encoding)

        def lines() -> Iterator[str]:
            text = io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)
            first = text.readline()
            return itertools.chain(["\n" if re.fullmatch(r"sep=.\n", first) else first], text)

        head = list(itertools.islice(lines(), 10 * SAMPLED_LINES))
        below = itertools.dropwhile(lambda line: line.lstrip('" ')[:1] in "#\n", head)
        delimiter = _delimiter([line for line in below if line.strip()] or head)
        table = table_in(Rows(_split(lines(), delimiter)), by_spaces=delimiter == " ")
    except csv.Error as error:
        raise InputError(f"it is not a text table, or a quote is never closed ({error})") from error
    except UnicodeError as error:
        within = f" in {dialect.encoding}" if dialect.encoding else ""
        raise InputError(f"it is not a text table{within}") from error
    if delimiter == " " and table.has_header is None:
        table = _named_by_comments(table, head)
    return replace(table, delimiter=delimiter or ",", encoding=encoding)


def _encoding(content: bytes, given: str | None) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), given)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    # Digits are the same in every code page, and the labels go back out byte for byte.
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            if "\0" not in content.decode(name):
                return name
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise InputError(f"--encoding {name} is unknown; try one such as cp1251") from None
    raise UnicodeError


def _split(lines: Iterable[str], delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    """Each row, and the line on which it ends. With no delimiter a line is one cell."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    # A lone quote in a comment would swallow the rows below it.
    lines = (
        line.replace('"', "'") if line[:1] == "#" and line.count('"') % 2 else line
        for line in lines
    )
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _delimiter(lines: list[str]) -> str | None:
    """The one that gives most lines one width, most letters to numbers, and a header."""
    lines = lines[:SAMPLED_LINES]
    named = [place for place, line in enumerate(lines) if is_word(line.strip('\n"'))]
    is_one_column = named == list(range(len(named))) and 0 < len(named) < len(lines)
    if is_one_column and not re.search("[,;\t|]", lines[named[-1]]):
        widths = {len(line.split()) for line in lines[named[-1] :]}
        if len(widths) > 1 or widths == {1}:
            return None  # its commas and spaces are parts of its numbers

    def score(delimiter: str) -> float:
        rows = [row for _, row in _split(lines, delimiter) if any(row)] or [[]]
        [(width, _)] = Counter(map(len, rows[len(rows) // 3 :])).most_common(1)
        if width < 2:
            return 0.0
        alike = [row for row in rows if len(row) == width]
        cells = [cell for row in alike[-20:] for cell in row[:50] if cell.strip()]
        # By length, so that 251,46 counts for more than the 46 that a comma would cut off.
        numbers = len("".join(filter(is_number, cells))) / max(len("".join(cells)), 1)
        has_names = not any(re.search(r"\d", cell) for cell in alike[0])
        return len(alike) / len(rows) + numbers + 0.3 * has_names

    # Spaces are common inside cells, so they come last.
    best = max("\t;,|", key=score)
    return best if score(best) else " " if score(" ") else ","


def _named_by_comments(table: Table, lines: list[str]) -> Table:
    """Fixed-width columns take the words that stand over them in the comments just above."""
    if (first := table.lines[0] - 1) >= len(lines) or any(is_word(c.name) for c in table.columns):
        return table
    spans = np.array([found.span() for found in re.finditer(r"\S+", lines[first])])
    names: list[list[str]] = [[] for _ in spans]
    above = itertools.takewhile(lambda line: re.match(r"#.* {2}\S", line), lines[:first][::-1])
    for line in list(above)[::-1]:
        for word in re.finditer(r"\S+", " " + line[1:]):
            overlaps = np.minimum(spans[:, 1], word.end()) - np.maximum(spans[:, 0], word.start())
            names[overlaps.argmax()].append(word[0])
    if len(names) != len(table.columns) or sum(map(bool, names)) < 2:
        return table
    pairs = zip(table.without_header().columns, names, strict=True)
    columns = [replace(c, name=" ".join(name) or str(n)) for n, (c, name) in enumerate(pairs, 1)]
    return replace(table, columns=columns, has_header=True)


def write(table: Table, file: BinaryIO, suffix: str) -> list[str]:
    """In the input's style, as far as the new name's `suffix` allows."""
    same = table.delimiter in ",;" and not (
        table.delimiter == table.decimal == "," and len(table.columns) < 3
    )
    csv_delimiter = table.delimiter if same else ",;"[table.decimal == ","]
    delimiter = {".tsv": "\t", ".csv": csv_delimiter}.get(suffix, table.delimiter)
    encoder, marked = codecs.getincrementalencoder(table.encoding)(), False

    def guarded(cells: list[str], suspects: Iterable[int]) -> list[str]:
        nonlocal marked
        for row in suspects:
            if _FORMULA.match(cells[row]) and is_word(cells[row]):
                cells[row], marked = f"'{cells[row]}", True
        return cells

    def spelled(column: Column, start: int) -> list[str]:
        part = column.data.slice(start, WRITTEN_ROWS)
        if column.is_new:
            cells = [f"{value:.12g}" for value in part.to_numpy().tolist()]
            cells = [cell.replace(".", ",") for cell in cells] if table.decimal == "," else cells
            if column.kept is None:
                return cells
            kept = column.kept.slice(start, WRITTEN_ROWS).to_pylist()
            return [new if old is None else old for new, old in zip(cells, kept, strict=True)]
        texts = column.texts.slice(start, WRITTEN_ROWS)
        return guarded(
            texts.to_pylist(), np.flatnonzero(matches(texts, r"^\s*([=@+]|-.*[^0-9.,])"))
        )

    def emit(rows: Iterable[Iterable[str]]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        file.write(encoder.encode(text.getvalue()))

    if table.has_header is not False:
        emit([guarded([column.name for column in table.columns], range(len(table.columns)))])
    for start in range(0, len(table), WRITTEN_ROWS):
        emit(zip(*(spelled(column, start) for column in table.columns), strict=True))
    warning = "cells that a spreadsheet would run as formulas now begin with '; .xlsx needs no mark"
    return [warning] if marked else []
