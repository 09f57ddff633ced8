"""A delimited text file as rows of cells, however a spreadsheet or a script saved it."""

import codecs
import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from suretune import checks
from suretune.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_GAPS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "?", "-", "."}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_WITH_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Cells:
    """Rows of equal length, the line on which each ends, and how the file spells them."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    decimal: str
    encoding: str

    def number(self, cell: str) -> float | None:
        """NaN for an empty cell or a word for one, and None for other text."""
        text = _plain(cell)
        if text.lower() in _GAPS:
            return math.nan
        if self.decimal == ",":
            text = text.translate(str.maketrans(",.", ".,"))
        return float(text) if _NUMBER.fullmatch(text) else None

    @property
    def doubts(self) -> list[str]:
        is_total = self.rows[-1][0].strip().lower() in ("total", "totals", "sum")
        return ["the last row looks like a total, and is taken as data; delete it if so"] * is_total

    def spelled(self, value: float) -> str:
        return f"{value:.12g}".replace(".", self.decimal)

    def encoded(self, rows: list[list[str]], suffix: str) -> bytes:
        """`rows` in this file's style, as far as the new name's `suffix` allows."""
        csv_delimiter = self.delimiter if self.delimiter in ",;" else ",;"[self.decimal == ","]
        delimiter = {".tsv": "\t", ".csv": csv_delimiter}.get(suffix.lower(), self.delimiter)
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        return text.getvalue().encode(self.encoding)


def read_cells(path: Path, decimal: str | None = None) -> Cells:
    """Blank lines, comments and titles above the table are skipped."""
    if decimal is not None:
        checks.choice(decimal, "--decimal", [".", ","])
    try:
        text, encoding = _decoded(path.read_bytes())
        delimiter, rows = _split(text)
    except (OSError, UnicodeError, csv.Error) as error:
        reason = getattr(error, "strerror", None) or "it is not a text table"
        raise InputError(f"cannot read {path}: {reason}") from error
    if not any(cell.strip() for row in rows.values() for cell in row):
        raise InputError(f"cannot read {path}: it is empty")
    rows = _trimmed(rows)
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    for line, row in rows.items():
        if len(row) != width:
            raise InputError(f"{path}, line {line}: {len(row)} cells, where most rows have {width}")
    table = list(rows.values())
    return Cells(table, list(rows), delimiter, decimal or _decimal(table, path), encoding)


def _decoded(content: bytes) -> tuple[str, str]:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding := encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, and the labels go back out byte for byte.
        text = content.decode(encoding := "latin-1")
    if "\0" in text:
        raise UnicodeError
    return text.rstrip("\x1a"), encoding


def _split(text: str) -> tuple[str, dict[int, list[str]]]:
    """By the first delimiter that gives most lines the same number of cells, more than one."""
    text = re.sub(r"\Asep=.(?=[\r\n])", "", text)
    for delimiter in "\t;,| ":
        lines = io.StringIO(text, newline=None)
        source = (" ".join(line.split()) for line in lines) if delimiter == " " else lines
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        numbered = ((reader.line_num, row) for row in reader)
        rows = {line: row for line, row in numbered if not _is_blank_or_comment(row)}
        if 2 * sum(len(row) > 1 for row in rows.values()) > len(rows):
            return delimiter, rows
    return ",", rows


def _is_blank_or_comment(row: list[str]) -> bool:
    first = "".join(row[:1]).strip()
    # A spreadsheet's errors, such as #DIV/0!, are not comments.
    return first.startswith("# ") or (len(row) < 2 and first[:1] in ("", "#"))


def _trimmed(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Without titles and, under a header, without the blank rows and last columns of a sheet."""

    def words(row: list[str]) -> int:
        texts = (_plain(cell).lower().replace(",", ".") for cell in row)
        return sum(text not in _GAPS and not _NUMBER.fullmatch(text) for text in texts)

    lines, filled = (
        list(rows),
        {line: sum(map(bool, map(str.strip, row))) for line, row in rows.items()},
    )
    first = next((place for place, line in enumerate(lines) if filled[line] > 1), 0)
    above = lines[:first]
    titled = above and all(words(rows[line]) == filled[line] for line in above)
    if (
        titled
        and any(map(filled.get, above))
        and (words(rows[lines[first]]) > 1 or not filled[above[-1]] or len(rows[above[0]]) == 1)
    ):
        lines = lines[first:]
    if words(rows[lines[0]]) < 2:
        return {line: rows[line] for line in lines}
    width = max(
        place + 1 for line in lines for place, cell in enumerate(rows[line]) if cell.strip()
    )
    return {line: rows[line][:width] for line in lines if filled[line]}


def _decimal(rows: list[list[str]], path: Path) -> str:
    commas = [text for row in rows for cell in row if _WITH_COMMA.fullmatch(text := _plain(cell))]
    if commas and all(_MAYBE_THOUSANDS.fullmatch(text) for text in commas):
        raise InputError(
            f"{path}: {commas[0]} may have a decimal comma or a thousands separator; "
            "pass --decimal , for the first, or save it without separators"
        )
    return "," if commas else "."


def _plain(cell: str) -> str:
    return cell.strip().replace("−", "-")
