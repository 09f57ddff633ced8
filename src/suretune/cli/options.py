"""The options that several commands share, in groups."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from suretune.errors import InputError
from suretune.io.image import ImageFile

Output = Annotated[
    Path,
    Option("--output", "-o", help="The file to write, in the format of its ending; or a folder."),
]
Sigma = Annotated[
    float | None,
    Option(help="The noise's standard deviation, in the file's units. Default: estimated."),
]


@dataclass(frozen=True, kw_only=True)
class Common:
    params: Annotated[
        Path | None, Option(metavar="FILE", help="Reuse the tuning that --json printed.")
    ] = None
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page that shows the result.")
    ] = None
    seed: Annotated[int, Option(help="The seed of all random choices.")] = 0
    workers: Annotated[int | None, Option(help="The most threads. Default: all cores.")] = None
    json: Annotated[bool, Option("--json", help="Print a JSON record, not the summary.")] = False
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False

    @property
    def shows_progress(self) -> bool:
        return not self.quiet and sys.stderr.isatty()

    @property
    def for_verb(self) -> dict[str, Any]:
        return {"seed": self.seed, "workers": self.workers, "progress": self.shows_progress}


@dataclass(frozen=True, kw_only=True)
class Table:
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The table's decimal mark. Default: detected.")
    ] = None
    encoding: Annotated[
        str | None, Option(help="A text table's code page, such as cp1251. Default: detected.")
    ] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet, if several hold data.")] = None
    missing: Annotated[
        list[str] | None,
        Option(metavar="VALUE", help="What marks a missing cell, such as -9999. May be repeated."),
    ] = None


def nodata_of(missing: list[str] | None, image: ImageFile) -> float | None:
    """`--missing`, or else what the file declares."""
    try:
        (value,) = map(float, missing) if missing else (image.nodata,)
    except ValueError:
        raise InputError("for an image, --missing takes one number") from None
    return value


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let each parameter whose type is a dataclass stand for that class's fields."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    flat = [p for p in own if p.name not in groups]
    flat += [p for kind in groups.values() for p in inspect.signature(kind).parameters.values()]

    @functools.wraps(command)
    def grouped(**given: Any) -> None:
        for name, kind in groups.items():
            given[name] = kind(**{field.name: given.pop(field.name) for field in fields(kind)})
        command(**given)

    flat = [p.replace(kind=p.KEYWORD_ONLY) for p in flat]
    vars(grouped)["__signature__"] = inspect.Signature(flat)
    grouped.__annotations__ = {p.name: p.annotation for p in flat}
    return grouped
