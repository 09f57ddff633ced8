"""A matrix in a table, which may have names along its top and its left side."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from suretune.errors import InputError
from suretune.io.cells import Cells, Dialect
from suretune.io.destination import replacing
from suretune.io.tables import encoded, read_cells
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Grid:
    """`values`, with NaN for gaps, lie below `top` rows and right of `left` columns of `cells`."""

    values: Array
    cells: Cells
    top: int = 0
    left: int = 0
    warnings: tuple[str, ...] = ()

    @classmethod
    def bare(cls, values: Array) -> "Grid":
        return cls(values, Cells([[] for _ in values], []))

    def write(self, path: Path, estimate: Array) -> list[str]:
        """The same table with `estimate` in place of the values. Returns warnings."""
        names = (row[: self.left] for row in self.cells.rows[self.top :])
        pairs = zip(names, estimate.tolist(), strict=True)
        body = [[*name, *map(self.cells.spelled, row)] for name, row in pairs]
        rows = [*self.cells.rows[: self.top], *body]
        content, warnings = encoded(replace(self.cells, rows=rows, has_header=self.top > 0), path)
        with replacing(path) as file:
            file.write(content)
        return warnings


def read_grid(path: Path, header: bool | None, labels: bool | None, dialect: Dialect) -> Grid:
    """`header` and `labels` say whether the first row and column hold names; None is to guess."""
    cells, warnings = read_cells(path, dialect)
    header = cells.has_header or header
    numbers = [[cells.number(cell) for cell in row] for row in cells.rows]
    corner, row_0, column_0 = numbers[0][0], numbers[0][1:], [row[0] for row in numbers[1:]]
    guessed = {"row": header is None, "column": labels is None}
    if labels is None:
        labels = _are_names(column_0) or (not _is_number(corner) and _count_up(column_0))
    if header is None:
        # Beside an empty corner, or one that names numbered rows, even numbers are names.
        numbered = not _is_number(corner) and (corner is not None or not _are_names(column_0))
        years = corner is None and _count_up(row_0)
        header = _are_names(numbers[0][labels:]) or (labels and (numbered or years))
    top, left = int(header), int(labels)
    warnings += [
        f"the first {side} counts up, and is taken as {'names' if named else 'data'}; "
        f"--{'no-' * named}{flag} changes that"
        for side, flag, named, line in [
            ("row", "header", top, row_0),
            ("column", "labels", left, column_0),
        ]
        if guessed[side] and _count_up(line) and cells.rows[0][0].strip()
    ]

    for line, row, texts in list(zip(cells.lines, numbers, cells.rows, strict=True))[top:]:
        for place, value in enumerate(row[left:], start=left):
            if value is None or math.isinf(value):
                raise InputError(
                    f"{path}, line {line}, column {place + 1}: {texts[place]!r} is not a number; "
                    "leave a missing cell empty, or pass --header or --labels for names"
                )
    values = np.array([row[left:] for row in numbers[top:]], float)
    if not values.size:
        raise InputError(f"{path} holds no numbers")
    return Grid(values, cells, top, left, tuple(warnings))


def _is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def _are_names(values: list[float | None]) -> bool:
    """One word among numbers is more likely a mistake."""
    return values.count(None) > sum(map(_is_number, values))


def _count_up(values: list[float | None]) -> bool:
    """Whether they rise by one whole step, as row numbers and years do."""
    steps = set(np.diff(np.array(values, float)).tolist())
    return len(values) > 2 and len(steps) == 1 and (step := steps.pop()) >= 1 and step.is_integer()
