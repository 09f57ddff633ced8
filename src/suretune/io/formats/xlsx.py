"""Excel workbooks, through openpyxl."""

import datetime
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from suretune.errors import InputError
from suretune.io.cells import Cells, Dialect, Rows, Typed, rectangular
from suretune.io.limit import check_bytes, check_shape
from suretune.io.numerals import decimal_mark

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14


def read(path: Path, dialect: Dialect) -> Cells:
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is an archive, but not an xlsx workbook")
    content = path.read_bytes()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        name = _chosen(values, dialect.sheet)
        rows = rectangular(_rows(values[name], formulas[name]))
    texts = (cell for row in rows.values() for cell in row if isinstance(_value(cell), str))
    return Cells(list(rows.values()), list(rows), decimal=dialect.decimal or decimal_mark(texts))


def _value(cell: str) -> Any:
    return getattr(cell, "value", None)


def _chosen(book: Any, wanted: str | None) -> str:
    def has_numbers(sheet: Any) -> bool:
        return any(cell.data_type == "n" and cell.value for row in _stored(sheet) for cell in row)

    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        found = [name for name in names if name.casefold() == wanted.casefold()]
    else:
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        found = [sheet.title for sheet in shown if has_numbers(sheet)] or names[:1]
    if len(found) != 1:
        raise InputError(f"pass --sheet with one of {', '.join(map(repr, found or names))}")
    return found[0]


def _stored(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # many programs state them wrongly
    return iter(sheet.rows)


def _rows(values: Any, formulas: Any) -> Rows:
    """The smallest rectangle that holds every value."""
    rows, width = {}, 0
    for line, (row, written) in enumerate(zip(_stored(values), _stored(formulas), strict=True), 1):
        for cell, source in zip(row, written, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"the formula in {source.coordinate} has no stored value; open and save the "
                    "workbook in a spreadsheet"
                )
        if used := [place for place, cell in enumerate(row) if cell.value is not None]:
            rows[line] = [_typed(cell.value) for cell in row[: used[-1] + 1]]
            check_shape((line, width := max(width, used[-1] + 1)))
    left = min(
        (next(i for i, c in enumerate(row) if c) for row in rows.values() if any(row)), default=0
    )
    lines = range(min(rows, default=1), max(rows, default=0) + 1)
    return {line: [*rows.get(line, ()), *[""] * width][left:width] for line in lines}


def _typed(value: Any) -> str:
    is_day = isinstance(value, datetime.datetime) and value.time() == datetime.time()
    return Typed.of(value.date() if is_day else value)


def encoded(table: Cells, suffix: str) -> tuple[bytes, list[str]]:
    if len(table.rows) > MOST_ROWS or len(table.rows[0]) > MOST_COLUMNS:
        raise InputError("the table is too large for a sheet; use .csv or .parquet")
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("suretune")

    def stored(cell: str) -> Any:
        value = table.value(cell)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return None
        if isinstance(value, int | float | datetime.date) and not getattr(value, "tzinfo", None):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(cell)))
        text.data_type = "s"  # even if it begins with =
        return text

    for row in table.rows:
        sheet.append([stored(cell) for cell in row])
    book.save(content)
    return content.getvalue(), []
