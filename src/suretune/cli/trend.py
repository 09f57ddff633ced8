"""`suretune trend`."""

from pathlib import Path
from typing import Annotated

import typer

import suretune as st
from suretune.cli.options import Decimal, Json, Quiet, Sigma, conclude
from suretune.io.columns import Columns
from suretune.io.destination import check_destination, replacing
from suretune.io.grid import TABLES
from suretune.report.trend import trend_figure


def trend(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV or TSV table with a header.")
    ],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The values. Gaps may be empty.")],
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="COLUMN", help="Numbers or dates. Default: the row."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The table to write. Default: FILE-trend.csv."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="The PNG, PDF or SVG to draw. Default: a PNG beside the table."),
    ] = None,
    order: Annotated[
        int, typer.Option(help="Of the pieces: 0 is constant, 1 straight, up to 3.")
    ] = 1,
    sigma: Sigma = None,
    lam: Annotated[float | None, typer.Option(help="A fixed weight. Default: tuned.")] = None,
    date_format: Annotated[
        str | None, typer.Option(help="As in %d/%m/%Y. Default: detected.")
    ] = None,
    decimal: Decimal = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Fit a piecewise polynomial trend. Writes the table with a column `fitted`, and a plot."""
    table = Columns.read(source, decimal)
    output = output or source.with_name(f"{source.stem}-trend.csv")
    check_destination(output, TABLES, [source])
    plot = plot or output.with_suffix(".png")
    check_destination(plot, (".png", ".pdf", ".svg"), [source])

    values, places = table.numbers(y), None if x is None else table.positions(x, date_format)
    result = st.trend_filter(values, places, order=order, sigma=sigma, lam=lam, progress=not quiet)
    with replacing(output) as text, replacing(plot) as picture:
        text.write(table.with_column("fitted", result.estimate, output.suffix))
        picture.write(trend_figure(result, x or "row", y, plot.suffix))
    conclude(result, [*table.cells.doubts, *result.warnings], source, output, json)
    if not json:
        print(f"{'wrote':<17}{plot}")
