"""Tables, as Arrow columns. Only this module is light enough to import at start-up."""

from collections.abc import Sequence
from typing import NamedTuple

TABLES = {".csv": "text", ".tsv": "text", ".txt": "text", ".xlsx": "xlsx", ".parquet": "parquet"}


class Dialect(NamedTuple):
    """What the options say of a table. None is detected."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: Sequence[str] | None = None
