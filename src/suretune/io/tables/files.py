"""Tables in and out. The content decides how one is read, and the name how it is written."""

import importlib
from pathlib import Path
from typing import Any, BinaryIO

from suretune.errors import InputError
from suretune.io.reading import explained
from suretune.io.signatures import foreign_name
from suretune.io.tables import TABLES, Dialect
from suretune.io.tables.base import Table
from suretune.util import checks

_MARKS = {b"PK\x03\x04": "xlsx", b"PAR1": "parquet"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(path: Path, dialect: Dialect) -> Table:
    if dialect.decimal is not None:
        checks.choice(dialect.decimal, "--decimal", [".", ","])
    with explained(path):
        with path.open("rb") as file:
            head = file.read(512)
        if head.startswith(_OLD_EXCEL):
            raise InputError("it is an old or a locked Excel file; save it as .xlsx, unlocked")
        if head[:4] not in _MARKS and (name := foreign_name(head)):
            raise InputError(f"it is {name}, and a table must be CSV, TSV, xlsx or Parquet")
        return _format(_MARKS.get(head[:4], "text")).read(path, dialect)


def write_table(table: Table, file: BinaryIO, path: Path) -> list[str]:
    """In the format of `path`. Returns warnings about what had to change."""
    suffix = path.suffix.lower()
    return _format(TABLES[suffix]).write(table, file, suffix)


def _format(name: str) -> Any:
    return importlib.import_module(f"suretune.io.tables.{name}")
