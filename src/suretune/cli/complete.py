"""`suretune complete`."""

from pathlib import Path
from typing import Annotated

import typer

import suretune as st
from suretune.cli.options import Decimal, Json, Output, Quiet, Seed, Sigma, conclude
from suretune.io.destination import check_destination
from suretune.io.grid import TABLES, Grid, read_grid
from suretune.io.picture import Picture
from suretune.io.reading import is_picture, read
from suretune.io.writing import write


def complete(
    source: Annotated[
        Path,
        typer.Argument(metavar="IN", help="A CSV, TSV, NPY or TIFF file; gaps are empty or NaN."),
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
    seed: Seed = 0,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Fill the gaps of a matrix of about low rank, and denoise the rest."""
    check_destination(output, (*TABLES, ".npy", ".tif", ".tiff"), [source])
    if is_picture(source):
        grid = Grid.bare(read(source, allow_nan=True).pixels)
    else:
        grid = read_grid(source, header, labels, decimal)
    result = st.complete(grid.values, sigma=sigma, seed=seed, progress=not quiet)
    if output.suffix.lower() in TABLES:
        grid.write(output, result.estimate)
    else:
        write(output, result.estimate, Picture(result.estimate))
    conclude(result, [*grid.doubts, *result.warnings], source, output, json)
