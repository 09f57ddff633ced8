"""`suretune variance`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

import suretune as st
from suretune.arrays import Array
from suretune.cli.batch import Batch, Outcome
from suretune.cli.options import (
    Decimal,
    Encoding,
    Json,
    Params,
    Quiet,
    Report,
    Seed,
    Sheet,
    Workers,
)
from suretune.cli.series import DateFormat, Method, Order, Plot, SeriesJob, X
from suretune.io.cells import Dialect
from suretune.io.columns import Columns
from suretune.io.destination import suffix_of
from suretune.io.picture import Picture
from suretune.io.reading import is_picture, read
from suretune.io.writing import ARRAYS, stored_dtype, write
from suretune.report.record import fixed_weights, load_record
from suretune.tasks.trend_result import TrendResult


def variance(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables with a header, or lattices in NPY or TIFF."),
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
    encoding: Encoding = None,
    sheet: Sheet = None,
    params: Params = None,
    report: Report = None,
    workers: Workers = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Estimate the changing variance of returns, residuals or anomalies, whose mean is zero."""
    settings = {"command": "variance", "order": order}
    batch = Batch(sources, output, settings, report, json, [params])
    options: dict[str, Any] = {"order": order, "method": method, "seed": seed}
    options["lam"] = fixed_weights(load_record(params, settings), lam or None)
    options |= {"progress": not quiet, "workers": workers}
    axes = {"time_axis": time_axis, "space_order": space_order, "replicate_axis": replicate_axis}
    lattice, dialect = (
        _given({**axes, "periodic": periodic or None}),
        Dialect(decimal, encoding, sheet),
    )
    table = _given({"y": y, "x": x, "plot": plot, "date_format": date_format, **dialect._asdict()})

    def fit(values: Array, places: Array | None, _: Columns) -> TrendResult:
        return cast(TrendResult, st.smooth_variance(values, places, **options))

    def work(source: Path, output: Path) -> Outcome:
        is_lattice = _is_lattice(source)
        if stray := next(iter(table if is_lattice else lattice), None):
            kind = "a table" if is_lattice else "a lattice in an NPY or TIFF file"
            option = stray.replace("_", "-")
            raise st.InputError(f"--{option} is for {kind}, and {source} is not one")
        if is_lattice:
            batch.check(output, ARRAYS)
            return _on_lattice(source, output, options | lattice)
        if y is None:
            raise st.InputError(f"pass --y to name the column of {source} that holds the values")
        return SeriesJob(batch, plot, x, y, date_format, dialect, "variance", fit)(source, output)

    batch.run(work, lambda path: f"{path.stem}-variance.{'npy' if _is_lattice(path) else 'csv'}")


def _is_lattice(source: Path) -> bool:
    return is_picture(source) or suffix_of(source) in ARRAYS


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _on_lattice(source: Path, output: Path, options: dict[str, Any]) -> Outcome:
    values = (picture := read(source, allow_nan=True)).pixels
    stored_dtype(
        output, Picture(values[0] if "replicate_axis" in options and values.ndim else values)
    )
    result = st.smooth_variance(values, **options)
    return Outcome(result, write(output, result.estimate, picture.holding(result.estimate)))
