"""`suretune trend`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import suretune as st
from suretune import checks
from suretune.arrays import Array
from suretune.cli.batch import Batch
from suretune.cli.options import (
    Decimal,
    Encoding,
    Json,
    Params,
    Quiet,
    Report,
    Seed,
    Sheet,
    Sigma,
    Workers,
)
from suretune.cli.series import DateFormat, Method, Order, Plot, SeriesJob, X
from suretune.io.cells import Dialect
from suretune.io.columns import Columns
from suretune.noise import Family
from suretune.report.record import fixed_weights, load_record
from suretune.tasks.trend_result import TrendResult

# The families with a parameter, and the option that gives it.
SIZED: dict[str, tuple[Callable[[Array | float], Family], str]] = {
    "poisson": (st.noise.Poisson, "--exposure"),
    "binomial": (st.noise.Binomial, "--trials"),
    "gamma": (st.noise.Gamma, "--shape"),
}
NOISES = ("gaussian", *SIZED, "bernoulli", "exponential")


def trend(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx or Parquet, with a header."),
    ],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The values. Gaps may be empty.")],
    x: X = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The table or folder to write. Default: FILE-trend.csv."
        ),
    ] = None,
    plot: Plot = None,
    order: Order = 1,
    sigma: Sigma = None,
    lam: Annotated[float | None, typer.Option(help="A fixed weight. Default: tuned.")] = None,
    noise: Annotated[str, typer.Option(help=f"One of {', '.join(NOISES)}.")] = "gaussian",
    exposure: Annotated[
        str | None, typer.Option(metavar="COLUMN|NUMBER", help="For poisson. Default: 1.")
    ] = None,
    trials: Annotated[
        str | None, typer.Option(metavar="COLUMN|NUMBER", help="For binomial.")
    ] = None,
    shape: Annotated[str | None, typer.Option(metavar="COLUMN|NUMBER", help="For gamma.")] = None,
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
    """Fit a piecewise polynomial trend. Writes the table with a column `fitted`, and a plot."""
    noise = checks.choice(noise.lower(), "--noise", NOISES)
    size = _size(noise, {"--exposure": exposure, "--trials": trials, "--shape": shape})
    settings = {"command": "trend", "order": order, "noise": noise}
    batch = Batch(sources, output, settings, report, json, [params])
    lam = fixed_weights(load_record(params, settings), lam)

    def fit(values: Array, places: Array | None, table: Columns) -> TrendResult:
        return st.trend_filter(
            values,
            places,
            order=order,
            sigma=sigma,
            noise=noise if size is None else SIZED[noise][0](_values(size, table)),
            lam=lam,
            method=method,
            seed=seed,
            workers=workers,
            progress=not quiet,
        )

    job = SeriesJob(
        batch, plot, x, y, date_format, Dialect(decimal, encoding, sheet), "fitted", fit
    )
    batch.run(job, lambda source: f"{source.stem}-trend.csv")


def _size(noise: str, given: dict[str, str | None]) -> str | None:
    """The value of the option that belongs to `noise`."""
    for name, (_, option) in SIZED.items():
        if name != noise and given[option] is not None:
            raise st.InputError(f"{option} needs --noise {name}")
        if name == noise != "poisson" and given[option] is None:
            raise st.InputError(f"--noise {name} needs {option}")
    return given[SIZED[noise][1]] if noise in SIZED else None


def _values(size: str, table: Columns) -> Array | float:
    try:
        return float(size)
    except ValueError:
        return table.numbers(size)
