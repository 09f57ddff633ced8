"""Parquet, through PyArrow."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import parquet

from suretune.io.cells import Cells, Dialect, Typed
from suretune.io.limit import check_bytes, check_shape
from suretune.io.numerals import decimal_mark


def read(path: Path, dialect: Dialect) -> Cells:
    with parquet.ParquetFile(path) as file:
        footer = file.metadata
        check_shape((footer.num_rows, footer.num_columns))
        check_bytes(sum(footer.row_group(i).total_byte_size for i in range(footer.num_row_groups)))
        table = file.read()
    # pandas stores its index last, and a table has its names on the left.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    named = sorted(
        zip(table.column_names, table.columns, strict=True), key=lambda c: c[0] not in index
    )
    columns = [[Typed.of(value) for value in (name, *values.to_pylist())] for name, values in named]
    texts = (cell for column in columns for cell in column[1:] if isinstance(cell.value, str))
    rows: list[list[str]] = [list(row) for row in zip(*columns, strict=True)]
    decimal = dialect.decimal or decimal_mark(texts)
    return Cells(rows, list(range(len(rows))), decimal=decimal, has_header=True)


def encoded(table: Cells, suffix: str) -> tuple[bytes, list[str]]:
    numbered = [str(place) for place in range(len(table.rows[0]))]
    names, *rows = table.rows if table.has_header else [numbered, *table.rows]
    columns = [_column(table, cells) for cells in zip(*rows, strict=True)]
    content = io.BytesIO()
    parquet.write_table(pyarrow.table(columns, names=[str(name) for name in names]), content)
    return content.getvalue(), []


def _column(table: Cells, cells: Sequence[str]) -> Any:
    """Numbers or dates if they all are, and otherwise text."""
    values = [table.value(cell) for cell in cells]
    gapless = [
        None if isinstance(value, str) and (number := table.number(value)) != number else value
        for value in values
    ]
    if not any(isinstance(value, str) for value in gapless):
        try:
            return pyarrow.array(gapless)
        except (pyarrow.ArrowException, OverflowError):
            pass
    return pyarrow.array([str(cell) or None for cell in cells], pyarrow.string())
