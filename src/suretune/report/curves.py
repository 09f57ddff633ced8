"""The plot that `trend` and `variance` draw beside their table."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from suretune.result import plots
from suretune.result.trend import TrendResult

MOST_PANELS = 12
# A PNG that says this, as its text chunk does, may be replaced unasked.
_MARK = b"tEXtSoftware\0suretune"


def free_name(table: Path) -> Path:
    """A PNG beside `table` that does not exist, or is an earlier plot."""
    numbered = (f"-plot-{number}" for number in itertools.count(2))
    endings = itertools.chain(("", "-plot"), numbered)
    return next(filter(_is_free, (table.with_name(f"{table.stem}{end}.png") for end in endings)))


def _is_free(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _MARK in file.read(512)
    except FileNotFoundError:
        return not path.is_symlink()
    except (IsADirectoryError, PermissionError):
        return not path.exists()
    except OSError:  # writing it will say what is wrong
        return True


def draw(results: Mapping[str, TrendResult], file: BinaryIO, kind: str) -> None:
    """One panel for each of the first series."""
    from matplotlib.figure import Figure

    shown = list(results.items())[:MOST_PANELS]
    figure = Figure(figsize=(9, 2 + 2.5 * len(shown)), layout="constrained")
    for (name, result), (axes,) in zip(
        shown, figure.subplots(len(shown), squeeze=False), strict=True
    ):
        result._draw(axes)
        axes.title.set(**plots.legible(name, ""))
    notes = {"Software": "suretune"} if kind == "png" else None
    figure.savefig(file, format=kind, dpi=120, metadata=notes)
