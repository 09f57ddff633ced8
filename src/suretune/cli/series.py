"""What the commands that fit a curve to a column of a table share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from suretune.arrays import Array
from suretune.cli.options import conclude
from suretune.io.columns import Columns
from suretune.io.destination import check_destination, replacing
from suretune.io.grid import TABLES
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
    source: Path
    output: Path
    plot: Path | None
    x: str | None
    y: str
    date_format: str | None
    decimal: str | None
    json: bool

    def run(self, column: str, fit: Callable[[Array, Array | None, Columns], TrendResult]) -> None:
        """Write the table with the `fit` of y on x as a new `column`, and a plot."""
        table, output = Columns.read(self.source, self.decimal), self.output
        check_destination(output, TABLES, [self.source])
        plot = self.plot or output.with_suffix(".png")
        check_destination(plot, (".png", ".pdf", ".svg"), [self.source])

        values = table.numbers(self.y)
        places = None if self.x is None else table.positions(self.x, self.date_format)
        result = fit(values, places, table)
        with replacing(output) as text, replacing(plot) as picture:
            text.write(table.with_column(column, result.estimate, output.suffix))
            picture.write(trend_figure(result, self.x or "row", self.y, plot.suffix))
        conclude(result, [*table.cells.doubts, *result.warnings], self.source, output, self.json)
        if not self.json:
            print(f"{'wrote':<17}{plot}")
