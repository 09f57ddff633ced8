"""Parquet, through PyArrow. Columns that are not estimated go back as they were stored."""

import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow
from pyarrow import parquet

from suretune.io.limit import MOST_CELLS, check_bytes, check_shape
from suretune.io.tables import Dialect
from suretune.io.tables.base import Column, Table
from suretune.io.tables.typed import typed_cells

_CODECS = ("SNAPPY", "GZIP", "BROTLI", "ZSTD", "LZ4")


def read(path: Path, dialect: Dialect) -> Table:
    with parquet.ParquetFile(path) as file:
        footer = file.metadata
        check_shape((footer.num_rows, footer.num_columns), MOST_CELLS)
        groups = [footer.row_group(i) for i in range(footer.num_row_groups)]
        check_bytes(sum(group.total_byte_size for group in groups))
        stored = file.read()
    index = (stored.schema.pandas_metadata or {}).get("index_columns", [])
    pairs = zip(stored.column_names, stored.columns, strict=True)
    columns = [Column(name, data.combine_chunks(), is_index=name in index) for name, data in pairs]
    codec = groups[0].column(0).compression if groups else "SNAPPY"
    return Table(
        # pandas stores its index last, and a table has its names on the left.
        sorted(columns, key=lambda column: not column.is_index),
        np.arange(len(stored) + 1),
        has_header=True,
        own={"schema": stored.schema, "codec": codec if codec in _CODECS else "NONE"},
    )


def write(table: Table, file: BinaryIO, suffix: str) -> list[str]:
    if (schema := table.own.get("schema")) is None:
        names = [column.name or str(place) for place, column in enumerate(table.columns)]
        stored = pyarrow.table([_array(column, table.decimal) for column in table.columns], names)
    else:
        stored = _like(schema, table.columns)
    parquet.write_table(stored, file, compression=table.own.get("codec", "SNAPPY"))
    return []


def _like(schema: Any, columns: list[Column]) -> Any:
    """In the order of `schema`, with its notes, and with new columns last."""
    order = {name: place for place, name in enumerate(schema.names)}
    columns = sorted(columns, key=lambda column: order.get(column.name, len(order)))
    fields = [
        pyarrow.field(c.name, c.data.type) if c.is_new else schema.field(place)
        for place, c in enumerate(columns)
    ]
    notes = dict(schema.metadata or {})
    if described := schema.pandas_metadata:
        floats = {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
        entries = {entry["field_name"]: entry for entry in described["columns"]}
        for name in (column.name for column in columns if column.is_new):
            entries[name] = {"name": name, "field_name": name, **entries.get(name, {}), **floats}
        notes[b"pandas"] = json.dumps(described | {"columns": list(entries.values())})
    return pyarrow.table([c.data for c in columns], schema=pyarrow.schema(fields, notes))


def _array(column: Column, decimal: str) -> Any:
    """Numbers or dates if they all are, and otherwise text."""
    if column.is_new:
        return column.data
    if not column.holds_words or column.cells is not None:
        try:
            return pyarrow.array(typed_cells(column, decimal))
        except (pyarrow.ArrowException, OverflowError):
            pass
    return pyarrow.array([text or None for text in column.texts.to_pylist()], "string")
