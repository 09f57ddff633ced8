"""Excel workbooks, through openpyxl."""

import datetime
import decimal
import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from suretune.errors import InputError
from suretune.io.limit import MOST_CELLS, check_bytes, check_shape
from suretune.io.tables import Dialect
from suretune.io.tables.base import Table
from suretune.io.tables.layout import table_in
from suretune.io.tables.rows import Rows
from suretune.io.tables.typed import typed_cells

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
_NATIVE = (int, float, decimal.Decimal, datetime.date, datetime.time, datetime.timedelta)


def read(path: Path, dialect: Dialect) -> Table:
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
        rows = _rows(values[name], formulas[name])
    texts = ((n, ["" if cell is None else str(cell) for cell in row]) for n, row in rows.items())
    return table_in(Rows(texts), [cell for row in rows.values() for cell in row])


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


def _rows(values: Any, formulas: Any) -> dict[int, list[Any]]:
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
            rows[line] = [_day(cell.value) for cell in row[: used[-1] + 1]]
            check_shape((line, width := max(width, used[-1] + 1)), MOST_CELLS)
    starts = (next(i for i, cell in enumerate(row) if cell is not None) for row in rows.values())
    left = min(starts, default=0)
    lines = range(min(rows, default=1), max(rows, default=0) + 1)
    return {line: [*rows.get(line, ()), *[None] * width][left:width] for line in lines}


def _day(value: Any) -> Any:
    is_day = isinstance(value, datetime.datetime) and value.time() == datetime.time()
    return value.date() if is_day else value


def write(table: Table, file: BinaryIO, suffix: str) -> list[str]:
    if len(table) >= MOST_ROWS or len(table.columns) > MOST_COLUMNS:
        raise InputError("the table is too large for a sheet; use .csv or .parquet")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("suretune")

    def stored(value: Any) -> Any:
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        if isinstance(value, _NATIVE) and not getattr(value, "tzinfo", None):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"  # even if it begins with =
        return text

    names = [] if table.has_header is False else [[(c.cells or [c.name])[0] for c in table.columns]]
    body = zip(*(typed_cells(column, table.decimal) for column in table.columns), strict=True)
    try:
        for row in itertools.chain(names, body):
            sheet.append([stored(value) for value in row])
        book.save(content := io.BytesIO())
    except Exception as error:
        if not str(error).startswith("IO_"):  # as lxml reports a full temporary folder
            raise
        raise OSError(f"its temporary file could not be written ({error})") from error
    file.write(content.getvalue())
    return []
