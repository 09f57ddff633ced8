"""Running a command on each of its inputs, so that one bad file does not lose the others."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import typer

from suretune.cli.options import Common
from suretune.cli.sources import expanded
from suretune.errors import InputError
from suretune.io.companions import companions
from suretune.io.destination import check_destination, is_store, replacing
from suretune.io.reading import is_image
from suretune.report import page
from suretune.report.record import as_json
from suretune.result import Result

NO_MEMORY = "not enough memory for data of this size; crop them"


class Outcome(NamedTuple):
    """`warnings` are those of reading and writing, beside the results' own."""

    results: Result | Mapping[str, Result]  # by name, where an input holds several series
    warnings: Sequence[str] = ()
    also_wrote: Sequence[Path] = ()


@dataclass(frozen=True)
class Batch:
    """`settings` are the command and those of its options on which the meaning of λ rests."""

    given: Sequence[Path]  # files, folders and patterns
    output: Path | None
    settings: Mapping[str, Any]
    common: Common
    other_inputs: Sequence[Path | None] = ()
    suffixes: Sequence[str] = ()  # of the files that a folder gives, if not those of images

    @cached_property
    def sources(self) -> list[Path]:
        others = {path.resolve() for path in self.other_inputs if path}

        def is_readable(path: Path) -> bool:
            is_ours = path.suffix.lower() in self.suffixes if self.suffixes else is_image(path)
            return is_ours and path.resolve() not in others

        return expanded(self.given, is_readable)

    @property
    def is_several(self) -> bool:
        """A folder is a batch even if it holds one file."""
        first = self.given[0]
        return len(self.sources) > 1 or (first.is_dir() and self.sources != [first])

    def check(self, output: Path, suffixes: Iterable[str]) -> None:
        check_destination(output, suffixes, self.inputs)

    @cached_property
    def inputs(self) -> list[Path]:
        named = list(filter(None, (*self.sources, self.common.params, *self.other_inputs)))
        return [*named, *(other for path in named for other in companions(path))]

    def run(
        self, work: Callable[[Path, Path], Outcome], named: Callable[[Path], str] | None = None
    ) -> None:
        """`work` takes a source and its output. `named` gives an output's name, if not the same."""
        outputs = self._outputs(named or (lambda source: source.name))
        if self.common.report is not None:
            self.check(self.common.report, (".html", ".htm"))
        sections, failures = list[str](), 0
        for number, (source, output) in enumerate(zip(self.sources, outputs, strict=True), 1):
            if self.is_several and not self.common.json:
                _row("input", f"{source}, file {number} of {len(self.sources)}")
            try:
                results = self._conclude(work(source, output), source, output)
                for name, result in results.items() if self.common.report else ():
                    sections.append(
                        page.section(f"{source}: {name}" if name else source, result, len(sections))
                    )
            except Exception as error:  # whatever it is, the other inputs may be sound
                if len(self.sources) == 1:
                    raise
                known = {MemoryError: NO_MEMORY, InputError: str(error)}
                reason = next((known[k] for k in known if isinstance(error, k)), repr(error))
                say("error", reason if str(source) in reason else f"{source}: {reason}")
                sections.append(page.failure(source, reason))
                failures += 1
        if self.common.report is not None:
            with replacing(self.common.report) as file:
                file.write(page.whole(self.settings["command"], sections))
            if not self.common.json:
                _row("wrote", self.common.report)
        if failures:
            say("error", f"{failures} of {len(self.sources)} inputs failed")
            raise typer.Exit(2)

    def _outputs(self, named: Callable[[Path], str]) -> list[Path]:
        folder = self.output
        is_series = (
            not self.is_several and self.sources[0].is_dir() and not is_store(self.sources[0])
        )
        if folder is not None and (
            not folder.is_dir() or folder.suffix.lower() == ".zarr" or is_series
        ):
            if not self.is_several:
                return [folder]
            if folder.exists() or folder.suffix[1:].isalpha():
                raise InputError(f"for several inputs, -o must be a folder, and {folder} is not")
        outputs = [(folder or source.parent) / named(source) for source in self.sources]
        taken: dict[str, Path] = {}
        for source, output in zip(self.sources, outputs, strict=True):
            # Some file systems ignore letter case.
            if (rival := taken.get(key := str(output.absolute()).casefold())) is not None:
                raise InputError(f"{rival} and {source} would both be written to {output}")
            taken[key] = source
        if folder is not None:
            try:
                folder.mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        return outputs

    def _conclude(self, outcome: Outcome, source: Path, output: Path) -> dict[str, Result]:
        results = {"": outcome.results} if isinstance(outcome.results, Result) else outcome.results
        several, of_files = len(self.sources) > 1, tuple(dict.fromkeys(outcome.warnings))
        shown: dict[str, Result] = {}
        for name, result in results.items():
            own = tuple(map(_as_options, result.warnings))
            about = f"{source}: " if several else ""
            for warning in (
                *(f"{name}: {w}" if name else w for w in own),
                *(() if shown else of_files),
            ):
                say("warning", about + warning)
            shown[name] = replace(result, warnings=(*own, *of_files))
            if self.common.json:
                settings = {**self.settings, "series": name} if name else self.settings
                print(as_json(shown[name], source, output, settings), flush=True)
                continue
            if name:
                _row("series", name)
            print(replace(result, warnings=()).summary())
        for path in () if self.common.json else (output, *outcome.also_wrote):
            _row("wrote", path)
        return shown


def _as_options(message: str) -> str:
    """The library's remedies, as the command line spells them."""
    message = re.sub(r"\b(noise|boundary)='([a-z-]+)'", r"--\1 \2", message)
    message = message.replace("fit_psf=False", "--no-fit-psf").replace("fit_psf=True", "--fit-psf")
    message = message.replace("strength=", "--strength ")
    message = message.replace("pass fill=False", "leave out --fill")
    return message.replace("its kernel", "--noise-kernel").replace("pass sigma", "pass --sigma")


def say(kind: str, message: str) -> None:
    print(f"suretune: {kind}:", *message.split(), file=sys.stderr)


def _row(label: str, path: Path | str) -> None:
    print(f"{label:<17}{path}", flush=True)
