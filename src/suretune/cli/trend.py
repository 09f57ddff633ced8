"""`suretune trend`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import suretune as st
from suretune.cli.batch import Batch
from suretune.cli.options import Common, Sigma, Table
from suretune.cli.series import Series, SeriesJob
from suretune.io.tables import Dialect
from suretune.noise import Family
from suretune.report.record import fixed_parameters, load_record
from suretune.result.trend import TrendResult
from suretune.util import checks
from suretune.util.arrays import Array

# The families with a parameter, and the option that gives it.
SIZED: dict[str, tuple[Callable[[Array | float], Family], str]] = {
    "poisson": (st.noise.Poisson, "--exposure"),
    "binomial": (st.noise.Binomial, "--trials"),
    "gamma": (st.noise.Gamma, "--shape"),
}
NOISES = ("auto", "gaussian", *SIZED, "bernoulli", "exponential")


def trend(
    sources: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="CSV, TSV, xlsx or Parquet, with a header."),
    ],
    y: Annotated[str, Option("--y", metavar="COLUMN", help="The values. Gaps may be empty.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The table or folder to write. Default: FILE-trend.csv."),
    ] = None,
    sigma: Sigma = None,
    lam: Annotated[float | None, Option(help="A fixed lambda. Default: tuned.")] = None,
    noise: Annotated[str, Option(help=f"One of {', '.join(NOISES)}.")] = "gaussian",
    exposure: Annotated[
        str | None, Option(metavar="COLUMN|NUMBER", help="For poisson. Default: 1.")
    ] = None,
    trials: Annotated[str | None, Option(metavar="COLUMN|NUMBER", help="For binomial.")] = None,
    shape: Annotated[str | None, Option(metavar="COLUMN|NUMBER", help="For gamma.")] = None,
    *,
    series: Series,
    table: Table,
    common: Common,
) -> None:
    """Fit a piecewise polynomial trend. Writes the table with a column `fitted`, and a plot."""
    noise = checks.choice(noise.lower(), "--noise", NOISES)
    size = _size(noise, {"--exposure": exposure, "--trials": trials, "--shape": shape})
    settings = {
        "command": "trend",
        "order": series.order,
        "noise": "gaussian" if noise == "auto" else noise,
    }
    batch = Batch(sources, output, settings, common)
    lam = fixed_parameters(load_record(common.params, settings), lam)
    options = {"order": series.order, "method": series.method, "sigma": sigma, **common.for_verb}

    def fit(values: Array, places: Array | None, column: Callable[[str], Array]) -> TrendResult:
        model = noise if size is None else SIZED[noise][0](_values(size, column))
        return st.trend_filter(values, places, noise=model, lam=lam, **options)

    job = SeriesJob(batch, series, y, Dialect(**vars(table)), "fitted", fit)
    batch.run(job, lambda source: f"{source.stem}-trend.csv")


def _size(noise: str, given: dict[str, str | None]) -> str | None:
    """The value of the option that belongs to `noise`."""
    for name, (_, option) in SIZED.items():
        if name != noise and given[option] is not None:
            raise st.InputError(f"{option} needs --noise {name}")
        if name == noise != "poisson" and given[option] is None:
            raise st.InputError(f"--noise {name} needs {option}")
    return given[SIZED[noise][1]] if noise in SIZED else None


def _values(size: str, column: Callable[[str], Array]) -> Array | float:
    try:
        return float(size)
    except ValueError:
        return column(size)
