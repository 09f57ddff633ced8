"""Restoring the images in a file: in memory, series by series, or in tiles."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import suretune as st
from suretune.cli.batch import Batch, Outcome
from suretune.cli.images import PENALTIES, ImageJob, Tiles, numbers_in
from suretune.io.destination import check_apart, suffix_of
from suretune.io.image import ImageFile
from suretune.io.levels import write_errors
from suretune.io.limit import TooLarge
from suretune.io.nodata import Gapped, is_nodata
from suretune.io.reading import SEVERAL, chosen, kind_of, only, read_series
from suretune.io.writing import ARRAYS, FORMATS, format_of, stored_dtype, write_series
from suretune.report.record import load_record
from suretune.util import checks
from suretune.util.arrays import Array

# Of the options on which the values of a tile depend.
DECISIVE = ["noise_kernel", "channel_axis", "spacing", "saturation", "seed"]
DECISIVE += ["missing", "series"]


class Restoration:
    """`restore` takes an image and a verb's options. `blur` holds the options that describe one."""

    def __init__(
        self,
        job: ImageJob,
        command: str,
        restore: Callable[..., st.Result],
        *,
        tiles: Tiles | None = None,
        fill: bool = True,
        other_input: Path | None = None,
        strength: float | None = None,
        **blur: Any,
    ) -> None:
        # Imported here, to spare --help the solvers.
        from suretune.noise.registry import REGISTRY
        from suretune.problem.params import default_noise

        self.job = job
        self.restore = restore
        self.tiles = tiles
        self.fill = fill
        self.blur = blur
        settings = {"command": command, "penalty": job.penalty and job.penalty.lower()}
        record = load_record(job.params, settings)
        self.penalty = settings["penalty"] = settings["penalty"] or (record or {}).get("penalty")
        if self.penalty is not None:
            checks.choice(self.penalty, "--penalty", PENALTIES)
        named = job.noise or default_noise(job.sigma, self.penalty, record)
        self.noise = checks.choice(named.lower(), "--noise", REGISTRY)
        kernel = Path(job.noise_kernel) if job.noise_kernel else None
        levels = job.level if isinstance(job.level, Path) else None
        others = other_input, job.params, kernel, levels
        self.batch = Batch(job.sources, job.output, settings, job, others)
        self.shared = {"params": record, "saturation": job.limits, **job.for_verb}
        self.strength = strength
        if strength is not None:
            self.shared["strength"] = checks.zero_or_positive(strength, "--strength")
        # A record without axes was tuned with time taken for space.
        self.reads_axes = record is None or bool(record.get("axes"))
        if job.error_map is not None:
            if self.batch.is_several or job.output.suffix.lower() == ".zarr":
                raise st.InputError("--error-map needs one input, and an output that is no .zarr")
            self.batch.check(job.error_map, ARRAYS)

    def _axes(self, image: ImageFile) -> str | None:
        return self.job.axes or (image.letters if self.reads_axes else None)

    def run(self) -> None:
        self.batch.run(self._work)

    def _work(self, source: Path, output: Path) -> Outcome:
        if self.tiles and output.suffix.lower() == ".zarr":
            return self._in_tiles(source, output, self.tiles)
        if self.tiles and (self.tiles.tile or self.tiles.scheduler):
            raise st.InputError("--tile and --scheduler need an output that ends in .zarr")
        _check_output(self.batch, source, output)
        images = chosen(_read(source, self.tiles is not None), self.job.series, source)
        errors = self.job.error_map
        if errors and errors.resolve() == output.resolve():
            raise st.InputError("--error-map and -o name the same file")
        if errors or format_of(output) not in ("TIFF", "DICOM"):
            only(images, source, SEVERAL)
        main = [n for n, image in enumerate(images) if not image.is_auxiliary]
        warnings: list[str] = []
        for n in main:
            images[n] = self.job.as_asked(images[n], source)
            if self.job.params is None or (self.shared["params"] or {}).get("channel_axis"):
                images[n] = self.job.with_colours(images[n])
            stored_dtype(output, images[n])
            if errors is not None:
                stored_dtype(errors, replace(images[n], alpha=None))
            warnings += [*images[n].notes, *self.job.doubts_about(images[n])]
        if self.job.series is None and len(main) < len(images):
            others = ", ".join(str(n) for n in range(len(images)) if n not in main)
            what = "a scout" if images[0].metadata.origin == "DICOM" else "a thumbnail"
            warnings.append(f"series {others}: not restored, as {what}; see --series")

        estimates: list[Array | None] = [None] * len(images)
        results = {}
        for n in main:
            name = f"{n} ({images[n].name})" if images[n].name else str(n)
            results[name if len(main) > 1 else ""], estimates[n] = self._in_memory(images[n])
        warnings += write_series(output, estimates, images)
        if errors is None:
            return Outcome(results, warnings)
        warnings += write_errors(errors, results[""].error_map(), images[main[0]])
        return Outcome(results, warnings, [errors])

    def _in_memory(self, image: ImageFile) -> tuple[st.Result, Array]:
        options = self.shared | self.job.options_for(
            image, self.penalty, self.noise, self._axes(image)
        )
        result = self.restore(replace(image, pixels=image.values), fill=self.fill, **options)
        if self.fill or (image.nodata is None and image.valid is None):
            return result, result.estimate
        is_blank = False if image.nodata is None else is_nodata(image.pixels, image.nodata)
        is_masked = False if image.valid is None else image.is_masked
        return result, np.where(is_blank | is_masked, np.nan, result.estimate)

    def _in_tiles(self, source: Path, output: Path, tiles: Tiles) -> Outcome:
        from suretune.cli.volumes import restore_into
        from suretune.io.stores import opened
        from suretune.io.unfinished import Unfinished

        job = self.job
        image = self.job.as_asked(opened(source, self.job.series), source)
        tile = tiles.tile and [round(n) for n in numbers_in(tiles.tile, "--tile")]
        check_apart(output, self.batch.sources)
        decisive = {name: getattr(job, name) for name in DECISIVE} | {**self.batch.settings}
        decisive |= self.blur | {"tile": tiles.tile, "noise": job.noise or self.noise}
        level = job.sigma if isinstance(job.level, Path) else job.level
        decisive |= {"sigma": level, "axes": self._axes(image), "strength": self.strength}
        # A run from before "auto" was the default, --fill and --axes goes on as it began.
        defaults = {"fill": None, "axes": None} | ({} if job.noise else {"noise": "gaussian"})
        inputs = filter(None, (source, *self.batch.other_inputs))
        folder = Unfinished(output, decisive | {"fill": self.fill}, inputs, defaults)
        earlier = folder.earlier()
        fill = folder.settings["fill"] is not False
        image = replace(image, nodata=None) if folder.settings["fill"] is None else image

        noise = folder.settings["noise"].lower()
        axes = folder.settings["axes"]
        options = job.options_for(image, self.penalty, noise, axes)
        options |= {"params": earlier} if earlier and earlier["params"] else {}
        options |= {"used_psf": earlier["psf"]} if earlier and earlier.get("psf") else {}
        values: Any = image.pixels if image.nodata is None else Gapped(image.pixels, image.nodata)
        lazily = partial(self.restore, replace(image, pixels=values), **self.shared | options)
        result, warnings = restore_into(
            folder,
            image,
            partial(lazily, tile=tile, fill=fill),
            fill,
            tiles.scheduler,
            job.workers,
            not job.quiet,
        )
        return Outcome(result, [*image.notes, *job.doubts_about(image), *warnings])


def _check_output(batch: Batch, source: Path, output: Path) -> None:
    """DICOM files often have no ending, and a series is a folder."""
    with contextlib.suppress(OSError):  # reading it will say what is wrong
        if format_of(output) == "DICOM" == kind_of(source).upper():
            if not source.is_dir():
                return batch.check(output, [suffix_of(output)])
            from suretune.io.formats.dicom_writing import check_output

            check_apart(output, batch.inputs)
            return check_output(output)
    return batch.check(output, FORMATS)


def _read(source: Path, has_tiles: bool) -> list[ImageFile]:
    try:
        return read_series(source, allow_nan=True)
    except TooLarge as error:
        from suretune.io.stores import is_read_in_tiles

        remedy = (
            ", and -o OUT.zarr works in tiles" if has_tiles and is_read_in_tiles(source) else ""
        )
        raise st.InputError(f"{error}{remedy}") from error
