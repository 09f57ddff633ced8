"""What the commands that fit a curve to a column of a table share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, TypeAlias

import numpy as np
from typer import Option

from suretune.cli.batch import Batch, Outcome
from suretune.errors import InputError
from suretune.io.destination import replacing_all
from suretune.io.tables import TABLES, Dialect
from suretune.report import curves
from suretune.result.trend import TrendResult
from suretune.util.arrays import Array

# It takes y, x, and a function that gives the same rows of another column.
Fitter: TypeAlias = Callable[[Array, Array | None, Callable[[str], Array]], TrendResult]


@dataclass(frozen=True, kw_only=True)
class Series:
    x: Annotated[
        str | None, Option("--x", metavar="COLUMN", help="Numbers or dates. Default: the row.")
    ] = None
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Fit the rows of each of its values apart.")
    ] = None
    plot: Annotated[
        Path | None, Option(help="The PNG, PDF or SVG to draw. Default: a PNG beside the table.")
    ] = None
    order: Annotated[int, Option(help="Of the pieces: 0 is constant, 1 straight, up to 3.")] = 1
    date_format: Annotated[str | None, Option(help="As in %d/%m/%Y. Default: detected.")] = None
    method: Annotated[str, Option(help="For a family: the criterion, such as cv.")] = "auto"


@dataclass(frozen=True)
class SeriesJob:
    batch: Batch
    series: Series
    y: str
    dialect: Dialect
    column: str
    fit: Fitter

    def __post_init__(self) -> None:
        if self.series.plot is not None and len(self.batch.sources) > 1:
            raise InputError("--plot names one file; without it, each table gets a PNG beside it")

    def __call__(self, source: Path, output: Path) -> Outcome:
        """Write the table with the `fit` of y on x as a new `column`, and a plot."""
        from suretune.io.tables.columns import Columns
        from suretune.io.tables.files import write_table

        table, x, by = Columns.read(source, self.dialect, self.y), self.series.x, self.series.by
        plot = self.series.plot or curves.free_name(output)
        self.batch.check(output, TABLES)
        self.batch.check(plot, (".png", ".pdf", ".svg"))
        if self.batch.output is None and output.exists() and not self._wrote(output):
            raise InputError(
                f"{output} exists and is no earlier output; to replace it, name it with -o"
            )

        values, results = table.values(self.y), {}
        places = None if x is None else table.positions(x, self.series.date_format)
        if by is None:
            table.check_one_series(places, [self.y, x or self.y])
        fitted, names = np.empty(len(values)), (x or "row", self.y)
        for name, rows in (table.groups(by) if by else {"": np.s_[:]}).items():
            label = f"{by} {name}" if by else ""
            try:
                own = None if places is None else places[rows]
                result = self.fit(values[rows], own, partial(table.values, rows=rows))
            except InputError as error:
                raise InputError(f"{label}: {error}" if by else str(error)) from error
            fitted[rows], results[label] = result.estimate, replace(result, _names=names)
        with replacing_all(output, plot) as (text, image):
            warnings = write_table(table.with_column(self.column, fitted), text, output)
            curves.draw(results, image, plot.suffix[1:].lower())
        return Outcome(results, [*table.warnings, *warnings], [plot])

    def _wrote(self, output: Path) -> bool:
        """Whether it is a table that ends in the new column, as an earlier output does."""
        from suretune.io.tables.files import read_table
        from suretune.io.tables.numerals import is_number

        try:
            table = read_table(output, Dialect(encoding=self.dialect.encoding))
        except InputError:
            return False
        last = table.columns[-1].name
        if self.y.isdecimal() and is_number(last):  # with no header, only its width can tell
            return len(table.columns) > int(self.y)
        return last.startswith(self.column)
