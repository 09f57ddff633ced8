"""`suretune variance`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

import suretune as st
from suretune.cli.batch import Batch, Outcome
from suretune.cli.options import Common, Table
from suretune.cli.series import Series, SeriesJob
from suretune.io.destination import suffix_of
from suretune.io.image import ImageFile
from suretune.io.reading import is_image, read
from suretune.io.tables import TABLES, Dialect
from suretune.io.writing import ARRAYS, stored_dtype, write
from suretune.report.record import fixed_parameters, load_record
from suretune.result.trend import TrendResult
from suretune.util.arrays import Array


def variance(
    sources: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Tables with a header, or lattices in NPY or TIFF."),
    ],
    y: Annotated[
        str | None, Option("--y", metavar="COLUMN", help="A table's values, of mean zero.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Default: FILE-variance.csv, or .npy for a lattice."),
    ] = None,
    lam: Annotated[
        list[float] | None,
        Option(metavar="NUMBER", help="A fixed lambda; twice for space and time. Default: tuned."),
    ] = None,
    time_axis: Annotated[int | None, Option(help="The lattice's axis of time.")] = None,
    space_order: Annotated[
        int | None, Option(help="The order along the other axes. Default: 0.")
    ] = None,
    periodic: Annotated[
        list[int] | None, Option(metavar="N", help="An axis that wraps around. May be repeated.")
    ] = None,
    replicate_axis: Annotated[
        int | None, Option(help="An axis along which the variance does not change.")
    ] = None,
    *,
    series: Series,
    table: Table,
    common: Common,
) -> None:
    """Estimate the changing variance of returns, residuals or anomalies, whose mean is zero."""
    settings = {"command": "variance", "order": series.degree}
    batch = Batch(sources, output, settings, common, suffixes=(*TABLES, *ARRAYS))
    options = {"order": series.degree, "method": series.method, **common.for_verb}
    options["lam"] = fixed_parameters(load_record(common.params, settings), lam or None)
    axes = {"time_axis": time_axis, "space_order": space_order, "replicate_axis": replicate_axis}
    lattice, dialect = _given({**axes, "periodic": periodic or None}), Dialect(**vars(table))
    for_table = {"y": y, "x": series.x, "plot": series.plot, "date_format": series.date_format}
    for_table = _given(for_table | {"by": series.by} | vars(table))

    def fit(values: Array, places: Array | None, _: object) -> TrendResult:
        return cast(TrendResult, st.smooth_variance(values, places, **options))

    def work(source: Path, output: Path) -> Outcome:
        is_lattice = _is_lattice(source)
        if stray := next(iter(for_table if is_lattice else lattice), None):
            kind = "a table" if is_lattice else "a lattice in an NPY or TIFF file"
            option = stray.replace("_", "-")
            raise st.InputError(f"--{option} is for {kind}, and {source} is not one")
        if is_lattice:
            batch.check(output, ARRAYS)
            if batch.output is None and output.exists() and not _holds_variances(output):
                raise st.InputError(f"{output} exists and is no earlier output; name it with -o")
            return _on_lattice(source, output, options | lattice)
        if y is None:
            raise st.InputError(f"pass --y to name the column of {source} that holds the values")
        return SeriesJob(batch, series, [y], dialect, "variance", fit)(source, output)

    batch.run(work, lambda path: f"{path.stem}-variance.{'npy' if _is_lattice(path) else 'csv'}")


def _is_lattice(source: Path) -> bool:
    return is_image(source) or suffix_of(source) in ARRAYS


def _holds_variances(path: Path) -> bool:
    try:
        values = read(path).pixels
    except st.InputError:
        return False
    return values.dtype.kind == "f" and bool(values.min() > 0)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _on_lattice(source: Path, output: Path, options: dict[str, Any]) -> Outcome:
    values = (image := read(source, allow_nan=True)).values
    stored_dtype(
        output, ImageFile(values[0] if "replicate_axis" in options and values.ndim else values)
    )
    result = st.smooth_variance(values, **options)
    return Outcome(result, write(output, result.estimate, image.holding(result.estimate)))
