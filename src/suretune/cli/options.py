"""The options that several commands share, and how a command ends."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from suretune.report.record import as_json
from suretune.result import Result

Output = Annotated[
    Path, typer.Option("--output", "-o", help="The file to write; its ending sets the format.")
]
Sigma = Annotated[
    float | None,
    typer.Option(help="The noise's standard deviation, in the file's units. Default: estimated."),
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The table's decimal mark. Default: detected.")
]
Seed = Annotated[int, typer.Option(help="Of the random probes or splits.")]
Json = Annotated[bool, typer.Option("--json", help="Print a JSON record, not the summary.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def conclude(result: Result, doubts: Sequence[str], source: Path, output: Path, json: bool) -> None:
    """Print `doubts`, which include the result's own, and then the summary or the record."""
    for doubt in doubts:
        print(f"suretune: warning: {doubt}", file=sys.stderr)
    if json:
        print(as_json(replace(result, warnings=tuple(doubts)), source, output))
    else:
        print(replace(result, warnings=()).summary())
        print(f"{'wrote':<17}{output}")
