"""What the commands that fit a curve to a column of a table share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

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
    order: Annotated[
        str, Option(metavar="0..3|auto", help="Of the pieces: 0 is constant, 1 straight.")
    ] = "1"
    date_format: Annotated[str | None, Option(help="As in %d/%m/%Y. Default: detected.")] = None
    method: Annotated[str, Option(help="For a family: the criterion, such as cv.")] = "auto"

    @property
    def degree(self) -> Any:
        """--order."""
        return int(self.order) if self.order.removeprefix("-").isdecimal() else self.order


@dataclass(frozen=True)
class SeriesJob:
    batch: Batch
    series: Series
    ys: Sequence[str]
    dialect: Dialect
    column: str
    fit: Fitter
    has_parts: bool = False
    fills: bool = False

    def __post_init__(self) -> None:
        if self.series.plot is not None and self.batch.is_several:
            raise InputError("--plot names one file; without it, each table gets a PNG beside it")

    def __call__(self, source: Path, output: Path) -> Outcome:
        """Write the table with the `fit` of y on x as new columns, and a plot."""
        from suretune.io.tables.columns import Columns
        from suretune.io.tables.files import write_table

        table, x, by = Columns.read(source, self.dialect, self.ys[0]), self.series.x, self.series.by
        plot = self.series.plot or curves.free_name(output)
        self.batch.check(output, TABLES)
        self.batch.check(plot, (".png", ".pdf", ".svg"))
        if self.batch.output is None and output.exists() and not self._wrote(output):
            raise InputError(
                f"{output} exists and is no earlier output; to replace it, name it with -o"
            )

        places = None if x is None else table.positions(x, self.series.date_format)
        if by is None:
            table.check_one_series(places, [*self.ys, x or self.ys[0]])
        results, columns = {}, dict[str, Array]()
        for y in dict.fromkeys(self.ys):
            values, ending = table.values(y), f"_{y}" if len(self.ys) > 1 else ""
            for name, rows in (table.groups(by) if by else {"": np.s_[:]}).items():
                label = ", ".join(filter(None, [ending[1:], f"{by} {name}" if by else ""]))
                try:
                    own = None if places is None else places[rows]
                    result = self.fit(values[rows], own, partial(table.values, rows=rows))
                except InputError as error:
                    raise InputError(f"{label}: {error}" if label else str(error)) from error
                results[label] = replace(result, _names=(x or "row", y))
                parts = _parts(result) if self.has_parts else {}
                if self.fills and np.isnan(values).any():
                    parts["filled"] = result.filled
                for part, found in ({self.column: result.estimate} | parts).items():
                    columns.setdefault(part + ending, np.full(len(values), np.nan))[rows] = found
        with replacing_all(output, plot) as (text, image):
            warnings = write_table(table.with_columns(columns), text, output)
            curves.draw(results, image, plot.suffix[1:].lower())
        return Outcome(results, [*table.warnings, *warnings], [plot])

    def _wrote(self, output: Path) -> bool:
        """Whether it is a table that ends in the new columns, as an earlier output does."""
        from suretune.io.tables.files import read_table
        from suretune.io.tables.numerals import is_number

        try:
            table = read_table(output, Dialect(encoding=self.dialect.encoding))
        except InputError:
            return False
        last = table.columns[-1].name
        if self.ys[0].isdecimal() and is_number(last):  # with no header, only its width can tell
            return len(table.columns) > int(self.ys[0])
        starts = (self.column, "trend", "seasonal", "outlier", "filled")
        names = [column.name for column in table.columns]
        return last.startswith(starts) and any(name.startswith(self.column) for name in names)


def _parts(result: TrendResult) -> dict[str, Array]:
    """All in the units of y, for counts per unit of exposure."""
    trend, low, high = map(result._mean, (result._link(result.x), *result._band_of_link()))
    parts = {"trend_low": low, "trend_high": high}
    if result.periods:
        parts = {"trend": trend, **parts, "seasonal": result.estimate - trend}
    if len(result.outliers):
        parts["outlier"] = 1.0 * result.is_outlier
    return parts
