"""What the commands that fit a curve to a column of a table share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from suretune.cli.batch import Batch, Outcome
from suretune.errors import InputError
from suretune.io.cells import Dialect
from suretune.io.columns import Columns
from suretune.io.destination import replacing
from suretune.io.tables import TABLES, encoded
from suretune.result.trend import TrendResult
from suretune.util.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Series:
    x: Annotated[
        str | None, Option("--x", metavar="COLUMN", help="Numbers or dates. Default: the row.")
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
    fit: Callable[[Array, Array | None, Columns], TrendResult]

    def __post_init__(self) -> None:
        if self.series.plot is not None and len(self.batch.sources) > 1:
            raise InputError("--plot names one file; without it, each table gets a PNG beside it")

    def __call__(self, source: Path, output: Path) -> Outcome:
        """Write the table with the `fit` of y on x as a new `column`, and a plot."""
        from matplotlib.figure import Figure

        table, x = Columns.read(source, self.dialect), self.series.x
        plot = self.series.plot or output.with_suffix(".png")
        self.batch.check(output, TABLES)
        self.batch.check(plot, (".png", ".pdf", ".svg"))

        values = table.numbers(self.y)
        places = None if x is None else table.positions(x, self.series.date_format)
        result = replace(self.fit(values, places, table), _names=(x or "row", self.y))
        content, warnings = encoded(table.with_column(self.column, result.estimate), output)
        figure = Figure(figsize=(9, 4.5), layout="constrained")
        result._draw(figure.subplots())
        with replacing(output) as text, replacing(plot) as image:
            text.write(content)
            figure.savefig(image, format=plot.suffix[1:].lower(), dpi=120)
        return Outcome(result, [*table.warnings, *warnings], [plot])
