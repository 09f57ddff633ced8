"""`suretune variance`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

import suretune as st
from suretune.arrays import Array
from suretune.cli.options import Decimal, Json, Quiet, Seed, conclude
from suretune.cli.series import DateFormat, Method, Order, Plot, SeriesJob, X
from suretune.io.columns import Columns
from suretune.io.destination import check_destination
from suretune.io.picture import Picture
from suretune.io.reading import is_picture, read
from suretune.io.writing import stored_dtype, write
from suretune.tasks.trend_result import TrendResult


def variance(
    source: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A table with a header, or a lattice in NPY or TIFF."),
    ],
    y: Annotated[
        str | None, typer.Option("--y", metavar="COLUMN", help="A table's values, of mean zero.")
    ] = None,
    x: X = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Default: FILE-variance.csv, or .npy for a lattice."),
    ] = None,
    plot: Plot = None,
    order: Order = 1,
    lam: Annotated[
        list[float] | None,
        typer.Option(help="A fixed weight; twice for space and time. Default: tuned."),
    ] = None,
    time_axis: Annotated[int | None, typer.Option(help="The lattice's axis of time.")] = None,
    space_order: Annotated[
        int | None, typer.Option(help="The order along the other axes. Default: 0.")
    ] = None,
    periodic: Annotated[
        list[int] | None, typer.Option(help="An axis that wraps around. May be repeated.")
    ] = None,
    replicate_axis: Annotated[
        int | None, typer.Option(help="An axis along which the variance does not change.")
    ] = None,
    method: Method = "auto",
    seed: Seed = 0,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Estimate the changing variance of returns, residuals or anomalies, whose mean is zero."""
    options: dict[str, Any] = {"order": order, "lam": lam or None, "method": method, "seed": seed}
    options["progress"] = not quiet
    axes = {"time_axis": time_axis, "space_order": space_order, "replicate_axis": replicate_axis}
    lattice = _given({**axes, "periodic": periodic or None})
    table = _given({"y": y, "x": x, "plot": plot, "date_format": date_format, "decimal": decimal})
    is_lattice = is_picture(source) or source.suffix.lower() in (".npy", ".tif", ".tiff")
    if stray := next(iter(table if is_lattice else lattice), None):
        kind = "a table" if is_lattice else "a lattice in an NPY or TIFF file"
        raise st.InputError(f"--{stray.replace('_', '-')} is for {kind}, and {source} is not one")
    output = output or source.parent / f"{source.stem}-variance.{'npy' if is_lattice else 'csv'}"
    if is_lattice:
        _on_lattice(source, output, json, options | lattice)
        return
    if y is None:
        raise st.InputError(f"pass --y to name the column of {source} that holds the values")

    def fit(values: Array, places: Array | None, _: Columns) -> TrendResult:
        return cast(TrendResult, st.smooth_variance(values, places, **options))

    SeriesJob(source, output, plot, x, y, date_format, decimal, json).run("variance", fit)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _on_lattice(source: Path, output: Path, json: bool, options: dict[str, Any]) -> None:
    check_destination(output, (".npy", ".tif", ".tiff"), [source])
    values = read(source, allow_nan=True).pixels
    stored_dtype(
        output, Picture(values[0] if "replicate_axis" in options and values.ndim else values)
    )
    result = st.smooth_variance(values, **options)
    write(output, result.estimate, Picture(result.estimate))
    conclude(result, result.warnings, source, output, json)
