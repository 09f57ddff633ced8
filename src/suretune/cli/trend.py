"""`suretune trend`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import suretune as st
from suretune.cli.batch import Batch
from suretune.cli.images import numbers_in
from suretune.cli.options import Common, Sigma, Table
from suretune.cli.series import Series, SeriesJob
from suretune.io.tables import TABLES, Dialect
from suretune.report.record import fixed_parameters, load_record
from suretune.result.trend import TrendResult
from suretune.util import checks
from suretune.util.arrays import Array

# The families with a parameter, and the option that gives it.
SIZED = {"poisson": "--exposure", "binomial": "--trials", "gamma": "--shape"}
IDENTIFIED = ("autoregressive", "student-t", "negative-binomial")
NOISES = ("auto", "gaussian", *SIZED, "bernoulli", "exponential", *IDENTIFIED)


def trend(
    sources: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="CSV, TSV, xlsx or Parquet, with a header."),
    ],
    y: Annotated[
        list[str],
        Option("--y", metavar="COLUMN", help="The values; gaps may be empty. May be repeated."),
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The table or folder to write. Default: FILE-trend.csv."),
    ] = None,
    sigma: Sigma = None,
    lam: Annotated[float | None, Option(help="A fixed lambda. Default: tuned.")] = None,
    noise: Annotated[
        str | None,
        Option(
            help=f"One of {', '.join(NOISES)}. Default: auto, but gaussian with --sigma or --lam."
        ),
    ] = None,
    period: Annotated[
        str, Option(metavar="auto|none|LENGTH", help="Of a season, in days if x holds dates.")
    ] = "auto",
    scale: Annotated[
        str,
        Option(metavar="auto|plain|log|counts|amounts", help="Where trend and season add up."),
    ] = "auto",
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
    """Fit a piecewise polynomial trend. Writes the table with the fit and its band, and a plot."""
    order, is_auto = series.degree, noise is None or noise.lower() == "auto"
    named = checks.choice((noise or "auto").lower(), "--noise", NOISES)
    size = _size(named, {"--exposure": exposure, "--trials": trials, "--shape": shape})
    asked = {"command": "trend", "order": None if order == "auto" else order}
    record = load_record(common.params, asked | {"noise": None if is_auto else named})
    identified = record is not None and bool(record.get("identified"))
    if record is not None and is_auto and not identified:
        load_record(common.params, {"noise": "gaussian"})
    if (
        noise is None
        and not identified
        and (sigma or lam is not None or record or series.method != "auto")
    ):
        named = "gaussian"
    lam = fixed_parameters(record, lam)
    order = record["order"] if record and order == "auto" else order
    periods: Any = {"auto": "auto", "none": None}.get(period.lower(), period)
    periods = numbers_in(period, "--period") if periods not in ("auto", None) else periods
    if record is not None and periods == "auto":
        periods = record.get("periods") or None
    if record is not None and (identified or record.get("scale")) and scale == "auto":
        # An earlier release took the logarithm only of counts, and did not record it.
        is_counts = record.get("noise") == "negative-binomial"
        scale = record.get("scale") or ("counts" if is_counts else "plain")
    settings = asked | {"noise": None if named == "auto" else named, "identified": named == "auto"}
    batch = Batch(sources, output, settings, common, suffixes=tuple(TABLES))
    options = {"order": order, "method": series.method, "sigma": sigma, **common.for_verb}
    options["scale"] = scale.lower()

    def fit(values: Array, places: Array | None, column: Callable[[str], Array]) -> TrendResult:
        model = named if size is None else getattr(st.noise, named.title())(_values(size, column))
        return st.trend_filter(values, places, noise=model, lam=lam, period=periods, **options)

    # A record from before there was a band, or filled gaps, gives the table that it gave then.
    has_parts = record is None or "identified" in record
    fills = record is None or "scale" in record
    job = SeriesJob(batch, series, y, Dialect(**vars(table)), "fitted", fit, has_parts, fills)
    batch.run(job, lambda source: f"{source.stem}-trend.csv")


def _size(noise: str, given: dict[str, str | None]) -> str | None:
    """The value of the option that belongs to `noise`."""
    for name, option in SIZED.items():
        if name != noise and given[option] is not None:
            raise st.InputError(f"{option} needs --noise {name}")
        if name == noise != "poisson" and given[option] is None:
            raise st.InputError(f"--noise {name} needs {option}")
    return given[SIZED[noise]] if noise in SIZED else None


def _values(size: str, column: Callable[[str], Array]) -> Array | float:
    try:
        return float(size)
    except ValueError:
        return column(size)
