"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Output = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        help="The file to write, whose ending sets the format; for several inputs, a folder.",
    ),
]
Sigma = Annotated[
    float | None,
    typer.Option(help="The noise's standard deviation, in the file's units. Default: estimated."),
]
Params = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A record from --json, whose weights are used as they are."),
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a page that shows the result.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The table's decimal mark. Default: detected.")
]
Encoding = Annotated[
    str | None, typer.Option(help="A text table's code page, such as cp1251. Default: detected.")
]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, if several hold numbers.")]
Seed = Annotated[int, typer.Option(help="Of the random probes or splits.")]
Workers = Annotated[int | None, typer.Option(help="The most threads to use. Default: all cores.")]
Json = Annotated[bool, typer.Option("--json", help="Print a JSON record, not the summary.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
