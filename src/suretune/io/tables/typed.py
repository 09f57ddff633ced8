"""A column's cells for a format that has types. Nothing may be lost, so in doubt they stay text."""

from typing import Any

import numpy as np

from suretune.io.tables.base import Column
from suretune.io.tables.numerals import are_codes, matches


def typed_cells(column: Column, decimal: str) -> list[Any]:
    """Python values, with None for a gap among numbers."""
    if column.cells is not None and not column.is_new:
        return list(column.cells[1:])
    if not column.is_text:
        return list(column.data.to_pylist())
    cells, found = column.texts.to_pylist(), column.numerals
    if found.units.keys() - {""} or (found.gaps | found.words).all():
        return [cell or None for cell in cells]
    shown = [mark for mark in ".," if found.only(mark).any()]
    values = found.values[shown[0] if len(shown) == 1 else decimal]
    whole = matches(column.texts, r"^\s*-?[0-9]+\s*$")
    for row in np.flatnonzero(np.isfinite(values) & ~are_codes(column.texts)):
        cells[row] = int(values[row]) if whole[row] else float(values[row])
    for row in np.flatnonzero(found.gaps):
        cells[row] = None if not column.holds_words else cells[row] or None
    return list(cells)
