"""`suretune complete`."""

from pathlib import Path
from typing import Annotated

import typer

import suretune as st
from suretune.cli.batch import Batch, Outcome
from suretune.cli.options import (
    Decimal,
    Encoding,
    Json,
    Output,
    Params,
    Quiet,
    Report,
    Seed,
    Sheet,
    Sigma,
    Workers,
)
from suretune.io.cells import Dialect
from suretune.io.grid import Grid, read_grid
from suretune.io.picture import Picture
from suretune.io.reading import is_picture, read
from suretune.io.tables import TABLES
from suretune.io.writing import ARRAYS, write
from suretune.report.record import load_record


def complete(
    sources: Annotated[
        list[Path], typer.Argument(metavar="IN...", help="Tables or arrays; gaps are empty or NaN.")
    ],
    output: Output,
    sigma: Sigma = None,
    header: Annotated[
        bool | None, typer.Option(help="Whether the first row holds names. Default: detected.")
    ] = None,
    labels: Annotated[
        bool | None, typer.Option(help="Whether the first column holds names. Default: detected.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    params: Params = None,
    report: Report = None,
    seed: Seed = 0,
    workers: Workers = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Fill the gaps of a matrix of about low rank, and denoise the rest."""
    batch = Batch(sources, output, {"command": "complete"}, report, json, [params])
    record = load_record(params, batch.settings)

    def work(source: Path, output: Path) -> Outcome:
        batch.check(output, (*TABLES, *ARRAYS))
        if is_picture(source):
            picture = read(source, allow_nan=True)
            grid = Grid.bare(picture.pixels)
        else:
            grid = read_grid(source, header, labels, Dialect(decimal, encoding, sheet))
            picture = Picture(grid.values)
        result = st.complete(
            grid.values, sigma=sigma, params=record, seed=seed, workers=workers, progress=not quiet
        )
        if output.suffix.lower() in TABLES:
            doubts = grid.write(output, result.estimate)
        else:
            doubts = write(output, result.estimate, picture.holding(result.estimate))
        return Outcome(result, [*grid.doubts, *doubts])

    batch.run(work)
