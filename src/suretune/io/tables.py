"""Tables in and out. The content decides how one is read, and the name how it is written."""

import importlib
from pathlib import Path
from typing import Any

from suretune.errors import InputError
from suretune.io.cells import Cells, Dialect
from suretune.io.numerals import may_be_thousands
from suretune.io.reading import explained
from suretune.util import checks

TABLES = {".csv": "text", ".tsv": "text", ".txt": "text", ".xlsx": "xlsx", ".parquet": "parquet"}

_MARKS = {b"PK\x03\x04": "xlsx", b"PAR1": "parquet"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_cells(path: Path, dialect: Dialect) -> tuple[Cells, list[str]]:
    """The cells, and warnings about how they were understood."""
    if dialect.decimal is not None:
        checks.choice(dialect.decimal, "--decimal", [".", ","])
    with explained(path):
        with path.open("rb") as file:
            head = file.read(4)
        if head == _OLD_EXCEL:
            raise InputError("it is an old or a locked Excel file; save it as .xlsx, unlocked")
        cells: Cells = _format(_MARKS.get(head, "text")).read(path, dialect)
    warnings = cells.warnings
    guessed = dialect.decimal is None and (cells.delimiter, cells.decimal) == (";", ".")
    if guessed and (example := may_be_thousands(cell for row in cells.rows for cell in row)):
        warnings.append(
            f"the point in {example} is taken as decimal; for thousands, pass --decimal ,"
        )
    return cells, warnings


def encoded(table: Cells, path: Path) -> tuple[bytes, list[str]]:
    """The content for `path`, and warnings about what had to change."""
    suffix = path.suffix.lower()
    return _format(TABLES[suffix]).encoded(table, suffix)


def _format(name: str) -> Any:
    return importlib.import_module(f"suretune.io.formats.{name}")
