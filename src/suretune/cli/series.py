"""What the commands that fit a curve to a column of a table share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from suretune.arrays import Array
from suretune.cli.batch import Batch, Outcome
from suretune.errors import InputError
from suretune.io.cells import Dialect
from suretune.io.columns import Columns
from suretune.io.destination import replacing
from suretune.io.tables import TABLES, encoded
from suretune.report.trend import trend_figure
from suretune.tasks.trend_result import TrendResult

X = Annotated[
    str | None, typer.Option("--x", metavar="COLUMN", help="Numbers or dates. Default: the row.")
]
Plot = Annotated[
    Path | None, typer.Option(help="The PNG, PDF or SVG to draw. Default: a PNG beside the table.")
]
Order = Annotated[int, typer.Option(help="Of the pieces: 0 is constant, 1 straight, up to 3.")]
DateFormat = Annotated[str | None, typer.Option(help="As in %d/%m/%Y. Default: detected.")]
Method = Annotated[
    str, typer.Option(help="The criterion for noise that is not Gaussian, such as cv or thinning.")
]


@dataclass(frozen=True)
class SeriesJob:
    batch: Batch
    plot: Path | None
    x: str | None
    y: str
    date_format: str | None
    dialect: Dialect
    column: str
    fit: Callable[[Array, Array | None, Columns], TrendResult]

    def __post_init__(self) -> None:
        if self.plot is not None and len(self.batch.sources) > 1:
            raise InputError("--plot names one file; without it, each table gets a PNG beside it")

    def __call__(self, source: Path, output: Path) -> Outcome:
        """Write the table with the `fit` of y on x as a new `column`, and a plot."""
        table, plot = Columns.read(source, self.dialect), self.plot or output.with_suffix(".png")
        self.batch.check(output, TABLES)
        self.batch.check(plot, (".png", ".pdf", ".svg"))

        values = table.numbers(self.y)
        places = None if self.x is None else table.positions(self.x, self.date_format)
        result = replace(self.fit(values, places, table), _names=(self.x or "row", self.y))
        content, doubts = encoded(table.with_column(self.column, result.estimate), output)
        with replacing(output) as text, replacing(plot) as picture:
            text.write(content)
            picture.write(trend_figure(result, plot.suffix))
        return Outcome(result, [*table.doubts, *doubts], [plot])
