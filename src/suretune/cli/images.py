"""What the commands that restore an image share."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import suretune as st
from suretune.cli.batch import Batch, Outcome
from suretune.cli.options import Common, Output, Sigma, nodata_of
from suretune.io.destination import check_apart, suffix_of
from suretune.io.image import ImageFile
from suretune.io.limit import TooLarge
from suretune.io.nodata import Gapped, is_nodata
from suretune.io.psf import load_kernel
from suretune.io.reading import KNOWN, SEVERAL, chosen, kind_of, only, read_series
from suretune.io.writing import FORMATS, format_of, stored_dtype, write_series
from suretune.problem.params import default_noise
from suretune.report.record import load_record
from suretune.util import checks
from suretune.util.arrays import Array

NOISES = ("auto", "gaussian", "poisson", "poisson-gaussian", "correlated", "impulsive")
PENALTIES: dict[str, Callable[[Any], Any]] = {
    "tv": lambda spacing: st.penalties.TV(spacing=spacing),
    "anisotropic-tv": lambda spacing: st.penalties.TV(isotropic=False, spacing=spacing),
    "hessian": lambda spacing: st.penalties.Hessian(spacing=spacing),
    "wavelet": lambda _: st.penalties.Wavelet(),
}
# Of the options on which the values of a tile depend.
DECISIVE = (
    "sigma",
    "noise_kernel",
    "channel_axis",
    "spacing",
    "saturation",
    "seed",
    "missing",
    "series",
)

Sources = Annotated[list[Path], Argument(metavar="IN...", help=f"{KNOWN}.")]


@dataclass(frozen=True, kw_only=True)
class Tiles:
    tile: Annotated[
        str | None, Option(metavar="N|Z,Y,X", help="For a .zarr output: the size of a tile.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="For a .zarr output: a Dask cluster to use.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class ImageJob(Common):
    """The options, as they were typed."""

    sources: Sources
    output: Output
    sigma: Sigma = None
    noise: Annotated[
        str | None,
        Option(
            help=f"One of {', '.join(NOISES)}. "
            "Default: auto, but gaussian with --sigma, --penalty or --params."
        ),
    ] = None
    noise_kernel: Annotated[
        str | None, Option(metavar="FILE|gaussian:WIDTH", help="What white noise was blurred by.")
    ] = None
    penalty: Annotated[
        str | None, Option(help=f"One of {', '.join(PENALTIES)}, in place of the blend.")
    ] = None
    channel_axis: Annotated[int | None, Option(help="The axis of an array's colours.")] = None
    spacing: Annotated[
        str | None, Option(metavar="Z,Y,X", help="The voxels' sizes. Default: the file's.")
    ] = None
    saturation: Annotated[
        str, Option(metavar="auto|none|HIGH|LOW,HIGH", help="Where values were cut off.")
    ] = "auto"
    missing: Annotated[
        str | None, Option(metavar="VALUE", help="What marks no data. Default: the file's.")
    ] = None
    series: Annotated[
        int | None, Option(help="The one series to restore, from 0. Default: all.")
    ] = None

    def run(
        self,
        command: str,
        restore: Callable[..., st.Result],
        tiles: Tiles | None,
        other_input: Path | None = None,
        fill: bool = False,
        **blur: str,
    ) -> None:
        settings = {"command": command, "penalty": self.penalty and self.penalty.lower()}
        record = load_record(self.params, settings)
        penalty = settings["penalty"] = settings["penalty"] or (record or {}).get("penalty")
        if penalty is not None:
            checks.choice(penalty, "--penalty", PENALTIES)
        named = self.noise or default_noise(self.sigma, penalty, record)
        noise = checks.choice(named.lower(), "--noise", NOISES)
        kernel = Path(self.noise_kernel) if self.noise_kernel else None
        inputs = (other_input, self.params, kernel)
        batch = Batch(self.sources, self.output, settings, self, inputs)
        shared = {"sigma": self.sigma, "params": record, "saturation": self._limits()}
        shared |= self.for_verb

        def work(source: Path, output: Path) -> Outcome:
            if tiles and output.suffix.lower() == ".zarr":
                return in_tiles(source, output, tiles)
            if tiles and (tiles.tile or tiles.scheduler):
                raise st.InputError("--tile and --scheduler need an output that ends in .zarr")
            _check_output(batch, source, output)
            images = chosen(_read(source, tiles is not None), self.series, source)
            if format_of(output) not in ("TIFF", "DICOM"):
                only(images, source, SEVERAL)
            warnings, main = [], [n for n, image in enumerate(images) if not image.is_auxiliary]
            for n in main:
                images[n], more = self._as_asked(images[n], source)
                stored_dtype(output, images[n])
                warnings += more
            estimates: list[Array | None] = [None] * len(images)
            results = {}
            for n in main:
                name = f"{n} ({images[n].name})" if images[n].name else str(n)
                results[name if len(main) > 1 else ""], estimates[n] = in_memory(images[n])
            if self.series is None and len(main) < len(images):
                others = ", ".join(str(n) for n in range(len(images)) if n not in main)
                warnings.append(f"series {others}: not restored, as a thumbnail; see --series")
            return Outcome(results, [*warnings, *write_series(output, estimates, images)])

        def in_memory(image: ImageFile) -> tuple[st.Result, Array]:
            options = shared | self._options_for(image, penalty, noise)
            result = restore(replace(image, pixels=image.values), fill=fill, **options)
            if fill or image.nodata is None:
                return result, result.estimate
            return result, np.where(is_nodata(image.pixels, image.nodata), np.nan, result.estimate)

        def in_tiles(source: Path, output: Path, tiles: Tiles) -> Outcome:
            from suretune.cli.volumes import restore_into
            from suretune.io.stores import opened
            from suretune.io.unfinished import Unfinished

            image, warnings = self._as_asked(opened(source, self.series), source)
            tile = tiles.tile and [round(n) for n in _numbers(tiles.tile, "--tile")]
            check_apart(output, self.sources)
            decisive = {name: getattr(self, name) for name in DECISIVE} | settings | blur
            decisive |= {"tile": tiles.tile, "noise": self.noise or noise, "fill": fill}
            # A run from before "auto" was the default, and before --fill, goes on as it began.
            defaults = {"fill": None} | ({} if self.noise else {"noise": "gaussian"})
            folder = Unfinished(output, decisive, filter(None, (source, *inputs)), defaults)

            earlier, fills = folder.earlier(), folder.settings["fill"] is not False
            image = replace(image, nodata=None) if folder.settings["fill"] is None else image
            options = shared | self._options_for(image, penalty, folder.settings["noise"].lower())
            options |= {"params": earlier if earlier and earlier["params"] else record}
            values: Any = (
                image.pixels if image.nodata is None else Gapped(image.pixels, image.nodata)
            )
            lazily = partial(
                restore, replace(image, pixels=values), tile=tile, fill=fills, **options
            )
            result, more = restore_into(
                folder, image, lazily, fills, tiles.scheduler, self.workers, not self.quiet
            )
            return Outcome(result, [*warnings, *more])

        batch.run(work)

    def _options_for(self, image: ImageFile, penalty: str | None, noise: Any) -> dict[str, Any]:
        spacing = _numbers(self.spacing, "--spacing") if self.spacing else image.spacing
        if self.noise_kernel is not None:
            checks.choice(noise, "with --noise-kernel, --noise", ("auto", "gaussian", "correlated"))
            noise = st.noise.Gaussian(kernel=load_kernel(self.noise_kernel, image.grid))
        if penalty == "wavelet" and self.spacing:
            raise st.InputError("--penalty wavelet takes no --spacing")
        shaped = {"penalty": PENALTIES[penalty](spacing)} if penalty else {"spacing": spacing}
        return {"noise": noise, "channel_axis": image.channel_axis, **shaped}

    def _limits(self) -> Any:
        if (word := self.saturation.lower()) in ("auto", "none"):
            return None if word == "none" else word
        levels = _numbers(self.saturation, "--saturation")
        return levels[0] if len(levels) == 1 else levels

    def _as_asked(self, image: ImageFile, source: Path) -> tuple[ImageFile, list[str]]:
        shape = image.pixels.shape
        image = replace(image, nodata=nodata_of([self.missing] if self.missing else None, image))
        if self.channel_axis is None:
            warning = f"shape {shape} is taken as a volume; for colour, --channel-axis -1"
            unsure = image.channel_axis is None and len(shape) == 3 and shape[-1] in (3, 4)
            return image, [*image.notes, warning] if unsure else [*image.notes]
        axis = checks.whole(self.channel_axis, "--channel-axis", -len(shape), len(shape) - 1)
        if image.channel_axis is not None:
            if (axis - image.channel_axis) % len(shape):
                raise st.InputError(f"{source} names its own channels; drop --channel-axis")
            return image, [*image.notes]
        if image.alpha is not None:
            raise st.InputError(f"{source} is grey; leave out --channel-axis")
        sizes, unit = (image.voxel, 1.0) if image.voxel else (image.spacing or (), None)
        kept = [size for i, size in enumerate(sizes) if i != axis % len(shape)]
        image = replace(image, channel_axis=axis, spacing=None, axes="")
        return image.sized(kept, unit), [*image.notes]


def _check_output(batch: Batch, source: Path, output: Path) -> None:
    """DICOM files often have no ending, and a series is a folder."""
    with contextlib.suppress(OSError):  # reading it will say what is wrong
        if format_of(output) == "DICOM" == kind_of(source).upper():
            if not source.is_dir():
                return batch.check(output, [suffix_of(output)])
            from suretune.io.formats.dicom import check_output

            check_apart(output, batch.inputs)
            return check_output(output)
    return batch.check(output, FORMATS)


def _read(source: Path, has_tiles: bool) -> list[ImageFile]:
    try:
        return read_series(source, allow_nan=True)
    except TooLarge as error:
        remedy = ", and -o OUT.zarr works in tiles" if has_tiles else ""
        raise st.InputError(f"{error}{remedy}") from error


def _numbers(text: str, option: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise st.InputError(f"{option} needs numbers with commas between, not {text!r}") from None
