"""Delimited text, however a spreadsheet or a script saved it."""

import codecs
import csv
import io
import re
from pathlib import Path

from suretune.errors import InputError
from suretune.io.cells import Cells, Dialect, Rows, rectangular
from suretune.io.limit import check_bytes
from suretune.io.numerals import decimal_mark

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What a spreadsheet would run, as opposed to a sign, a dash or a quantity such as "-5 °C".
_FORMULA = re.compile(r"\s*([=@].|[+-](?!inf(inity)?$)([^\W\d]|.*[(!|=+*]))", re.I | re.S)


def read(path: Path, dialect: Dialect) -> Cells:
    """Blank lines, comments and titles above the table are skipped."""
    check_bytes(path.stat().st_size)
    try:
        text, encoding = _decoded(path.read_bytes(), dialect.encoding)
        delimiter, rows = _split(text)
    except (UnicodeError, csv.Error) as error:
        within = f" in {dialect.encoding}" if dialect.encoding else ""
        raise InputError(f"it is not a text table{within}") from error
    rows = rectangular(rows)
    decimal = dialect.decimal or decimal_mark(cell for row in rows.values() for cell in row)
    return Cells(list(rows.values()), list(rows), delimiter, decimal, encoding)


def _decoded(content: bytes, given: str | None) -> tuple[str, str]:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), given)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    # Digits are the same in every code page, and the labels go back out byte for byte.
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise InputError(f"--encoding {name} is unknown; try one such as cp1251") from None
        if "\0" not in text:
            return text.rstrip("\x1a"), name
    raise UnicodeError


def _split(text: str) -> tuple[str, Rows]:
    """By the first delimiter that gives most lines the same number of cells, more than one."""
    text = re.sub(r"\Asep=.(?=[\r\n])", "", text)
    for delimiter in "\t;,| ":
        lines = io.StringIO(text, newline=None)
        source = (" ".join(line.split()) for line in lines) if delimiter == " " else lines
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        numbered = ((reader.line_num, row) for row in reader)
        rows = {line: row for line, row in numbered if not _is_blank_or_comment(row)}
        # Under a header of one cell, the commas are decimal marks.
        if delimiter == "," and _is_one_column(list(rows.values())):
            return ";", {line: [",".join(row)] for line, row in rows.items()}
        if 2 * sum(len(row) > 1 for row in rows.values()) > len(rows):
            return delimiter, rows
    return ",", rows


def _is_one_column(rows: list[list[str]]) -> bool:
    if len(rows) < 2 or len(rows[0]) > 1 or max(map(len, rows)) != 2:
        return False
    return all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(row)) for row in rows[1:])


def _is_blank_or_comment(row: list[str]) -> bool:
    first = "".join(row[:1]).strip()
    # A spreadsheet's errors, such as #DIV/0!, are not comments.
    return first.startswith("# ") or (len(row) < 2 and first[:1] in ("", "#"))


def encoded(table: Cells, suffix: str) -> tuple[bytes, list[str]]:
    """In the input's style, as far as the new name's `suffix` allows."""
    csv_delimiter = table.delimiter if table.delimiter in ",;" else ",;"[table.decimal == ","]
    delimiter = {".tsv": "\t", ".csv": csv_delimiter}.get(suffix, table.delimiter)
    rows = [
        [
            f"'{cell}" if _FORMULA.match(cell) and table.number(cell) is None else cell
            for cell in row
        ]
        for row in table.rows
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    warning = "cells that a spreadsheet would run as formulas now begin with '; .xlsx needs no mark"
    return text.getvalue().encode(table.encoding), [warning] * (rows != table.rows)
