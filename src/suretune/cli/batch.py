"""Running a command on each of its inputs, so that one bad file does not lose the others."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import typer

from suretune.cli.options import Common
from suretune.errors import InputError
from suretune.io.destination import check_destination, replacing
from suretune.report import page
from suretune.report.record import as_json
from suretune.result import Result

NO_MEMORY = "not enough memory for data of this size; crop them"


class Outcome(NamedTuple):
    """`warnings` are those of reading and writing, beside the result's own."""

    result: Result
    warnings: Sequence[str] = ()
    also_wrote: Sequence[Path] = ()


@dataclass(frozen=True)
class Batch:
    """`settings` are the command and those of its options on which the meaning of λ rests."""

    sources: Sequence[Path]
    output: Path | None
    settings: Mapping[str, Any]
    common: Common
    other_inputs: Sequence[Path | None] = ()

    def check(self, output: Path, suffixes: Iterable[str]) -> None:
        inputs = (*self.sources, self.common.params, *self.other_inputs)
        check_destination(output, suffixes, filter(None, inputs))

    def run(
        self, work: Callable[[Path, Path], Outcome], named: Callable[[Path], str] | None = None
    ) -> None:
        """`work` takes a source and its output. `named` gives an output's name, if not the same."""
        outputs = self._outputs(named or (lambda source: source.name))
        if self.common.report is not None:
            self.check(self.common.report, (".html", ".htm"))
        sections, failures = [], 0
        for source, output in zip(self.sources, outputs, strict=True):
            try:
                result = self._conclude(work(source, output), source, output)
                sections += [page.section(source, result)] if self.common.report else []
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
        if folder is not None and (not folder.is_dir() or folder.suffix.lower() == ".zarr"):
            if len(self.sources) == 1:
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

    def _conclude(self, outcome: Outcome, source: Path, output: Path) -> Result:
        warnings = (*map(_as_options, outcome.result.warnings), *outcome.warnings)
        result, several = replace(outcome.result, warnings=warnings), len(self.sources) > 1
        for warning in result.warnings:
            say("warning", f"{source}: {warning}" if several else warning)
        if self.common.json:
            print(as_json(result, source, output, self.settings), flush=True)
            return result
        if several:
            _row("input", source)
        print(replace(result, warnings=()).summary())
        for path in (output, *outcome.also_wrote):
            _row("wrote", path)
        return result


def _as_options(message: str) -> str:
    """The library's remedies, as the command line spells them."""
    message = re.sub(r"\b(noise|boundary)='([a-z-]+)'", r"--\1 \2", message)
    return message.replace("its kernel", "--noise-kernel").replace("pass sigma", "pass --sigma")


def say(kind: str, message: str) -> None:
    print(f"suretune: {kind}:", *message.split(), file=sys.stderr)


def _row(label: str, path: Path) -> None:
    print(f"{label:<17}{path}", flush=True)
