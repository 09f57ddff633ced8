"""A Zarr output in the making. docs/large-data.md describes its folder.

It lies beside its destination, inside a folder that is no Zarr store, until every tile is written.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.destination import check_apart, check_folder, replacing, replacing_folder
from suretune.io.formats import zarr as stores
from suretune.io.image import ImageFile
from suretune.io.nodata import fitted_to
from suretune.util.arrays import Array, Index, Shape

FORMAT_VERSION = 1


class Unfinished:
    """`settings` and `inputs` are everything on which the tiles' values rest. Where an interrupted
    run has one of the `older_defaults`, that takes the place of the setting."""

    def __init__(
        self,
        output: Path,
        settings: Mapping[str, Any],
        inputs: Iterable[Path],
        older_defaults: Mapping[str, Any],
    ) -> None:
        self.settings: dict[str, Any] = json.loads(json.dumps(settings))
        self._older_defaults = older_defaults
        self.output = output.absolute()
        self.folder = self.output.with_name(f"{output.name}.unfinished")
        self._store, self._done = self.folder / "store", self.folder / "done"
        inputs = [path for path in inputs if path.exists()]
        self._check(output, inputs)
        self._job: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "settings": self.settings,
            "inputs": [fingerprint(path) for path in inputs],
        }

    def _check(self, output: Path, inputs: list[Path]) -> None:
        check_folder(output)
        check_apart(output, inputs)
        check_apart(self.folder, inputs)
        if output.is_symlink() or (output.exists() and not stores.is_ours(output)):
            raise InputError(f"cannot write {output}: it exists, and suretune did not write it")

    def earlier(self) -> dict[str, Any] | None:
        """What an interrupted run of the same job saved of its tuning."""
        if not self.folder.exists():
            return None
        remedy = f"delete {self.folder} to start again"
        try:
            job = json.loads((self.folder / "job.json").read_bytes())
            version, settings, inputs = (
                job[key] for key in ("format_version", "settings", "inputs")
            )
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.folder} holds no run to resume; {remedy}") from error
        if not self._store.exists():
            raise InputError(f"{self.folder} is left from a run that finished; {remedy}")
        if version != FORMAT_VERSION:
            raise InputError(f"another suretune began this output; finish with that, or {remedy}")
        self.settings |= {k: v for k, v in self._older_defaults.items() if settings.get(k) == v}
        if other := [key for key, value in self.settings.items() if settings.get(key) != value]:
            was = ", ".join(f"{key} {settings.get(key)}" for key in other)
            raise InputError(
                f"the interrupted run had other settings ({was}); use those, or {remedy}"
            )
        if inputs != self._job["inputs"]:
            raise InputError(f"the interrupted run had other input, or it has changed; {remedy}")
        self._job = job
        return dict(job["tuned"])

    @property
    def is_ome(self) -> bool:
        """By its name, unless an earlier release began a plain array under that."""
        return self.output.name.lower().endswith(".ome.zarr") and self._job.get("array") != "store"

    def begin(self, source: ImageFile, chunks: tuple[Shape, ...], tuned: Mapping[str, Any]) -> Path:
        """Make the folder, whole or not at all, unless it is there. Returns that of the array."""
        if not self.folder.exists():
            dtype = source.pixels.dtype.newbyteorder("=")
            dtype = np.dtype(np.float32) if dtype.kind == "b" else dtype
            with replacing_folder(self.folder) as fresh:
                (fresh / "done").mkdir()
                sides = tuple(cut[0] for cut in chunks)
                array = stores.created(fresh / "store", source, sides, dtype, self.is_ome)
                self._job |= {"tuned": dict(tuned), "array": array.relative_to(fresh).as_posix()}
                self._job["chunks"] = [list(cut) for cut in chunks]
                with replacing(fresh / "job.json") as file:
                    file.write(json.dumps(self._job).encode())
        if self._job["chunks"] != [list(cut) for cut in chunks]:
            raise InputError(f"the interrupted run had other tiles; delete {self.folder}")
        return self.folder / self._job["array"]

    def marker(self, number: int) -> Path:
        return self._done / str(number)

    def finished(self) -> set[int]:
        return {int(path.name) for path in self._done.iterdir() if path.name.isdigit()}

    def conclude(self) -> int:
        """Move the store into place. Returns how many values were clipped."""
        clipped = sum(int(self.marker(number).read_text()) for number in self.finished())
        if self.output.exists():
            stores.carry_over(self.output, self._store)
            shutil.rmtree(self.folder / "replaced", ignore_errors=True)
            self.output.rename(self.folder / "replaced")
        self._store.rename(self.output)
        (self.folder / "job.json").unlink()
        shutil.rmtree(self.folder)
        return clipped


def write_tile(
    values: Array, folder: Path, index: Index, marker: Path, nodata: float | None
) -> None:
    """The marker comes last, so a tile that has one is whole."""
    array = stores.zarr.open_array(folder, mode="r+")
    array[index], clipped = fitted_to(values, array.dtype, nodata)
    with replacing(marker) as file:
        file.write(str(clipped).encode())


def fingerprint(path: Path) -> str:
    """Of its files' names, sizes and times. Reading a terabyte to hash it would take hours."""
    digest = hashlib.sha256()
    walked = (Path(root, name) for root, _, names in os.walk(path) for name in names)
    for file in sorted(walked) if path.is_dir() else [path]:
        status = file.stat()
        digest.update(
            repr((file.relative_to(path).parts, status.st_size, status.st_mtime_ns)).encode()
        )
    return digest.hexdigest()
