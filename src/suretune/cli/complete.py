"""`suretune complete`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import suretune as st
from suretune.cli.batch import Batch, Outcome
from suretune.cli.options import Common, Output, Sigma, Table, nodata_of
from suretune.io.image import ImageFile
from suretune.io.reading import is_image, read
from suretune.io.tables import TABLES, Dialect
from suretune.io.writing import ARRAYS, write
from suretune.report.record import load_record

KEPT = "kept as they were"
CHANGED = "re-estimated, to remove their noise; --fill-only keeps them"


def complete(
    sources: Annotated[
        list[Path], Argument(metavar="IN", help="Tables or arrays; gaps are empty or NaN.")
    ],
    output: Output,
    sigma: Sigma = None,
    header: Annotated[
        bool | None, Option(help="Whether the first row holds names. Default: detected.")
    ] = None,
    labels: Annotated[
        bool | None, Option(help="Whether the first column holds names. Default: detected.")
    ] = None,
    scale: Annotated[
        bool | None, Option(help="Put the columns in common units. Default: if they differ.")
    ] = None,
    fill_only: Annotated[
        bool | None,
        Option(help="Keep the observed cells. Default: if the columns are in mixed units."),
    ] = None,
    *,
    table: Table,
    common: Common,
) -> None:
    """Fill the gaps of a table, or of a matrix of about low rank."""
    batch = Batch(sources, output, {"command": "complete"}, common, suffixes=(*TABLES, *ARRAYS))
    record = load_record(common.params, batch.settings)
    scaling = "auto" if scale is None else scale

    def work(source: Path, output: Path) -> Outcome:
        from suretune.io.tables.grid import Grid, read_grid

        batch.check(output, (*TABLES, *ARRAYS))
        if is_image(source):
            image = read(source, allow_nan=True)
            image = replace(image, nodata=nodata_of(table.missing, image))
            grid = Grid.bare(image.values)
        else:
            grid = read_grid(source, header, labels, Dialect(**vars(table)))
            image = ImageFile(grid.values)
        result = st.complete(
            grid.frame, sigma=sigma, scale=scaling, params=record, **common.for_verb
        )
        keeps = result._has_mixed_units if fill_only is None else fill_only
        result = replace(result, _observed_cells=KEPT if keeps else CHANGED)
        frame: Any = result.filled if keeps else result.estimate
        values = frame[grid.places].to_numpy()
        if output.suffix.lower() in TABLES:
            warnings = grid.write(output, values, frame)
        else:
            warnings = write(output, values, image.holding(values))
        return Outcome(result, [*grid.warnings, *warnings])

    batch.run(work)
