"""What the commands that restore an image share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import suretune as st
from suretune.cli.batch import Batch, Outcome
from suretune.cli.options import Common, Output, Sigma
from suretune.io.destination import check_apart
from suretune.io.image import ImageFile
from suretune.io.limit import TooLarge
from suretune.io.psf import load_kernel
from suretune.io.reading import read
from suretune.io.writing import FORMATS, stored_dtype, write
from suretune.problem.params import default_noise
from suretune.report.record import load_record
from suretune.util import checks

NOISES = ("auto", "gaussian", "poisson", "poisson-gaussian", "correlated", "impulsive")
PENALTIES: dict[str, Callable[[Any], Any]] = {
    "tv": lambda spacing: st.penalties.TV(spacing=spacing),
    "anisotropic-tv": lambda spacing: st.penalties.TV(isotropic=False, spacing=spacing),
    "hessian": lambda spacing: st.penalties.Hessian(spacing=spacing),
    "wavelet": lambda _: st.penalties.Wavelet(),
}
# Of the options on which the values of a tile depend.
DECISIVE = ("sigma", "noise_kernel", "channel_axis", "spacing", "saturation", "seed")

Sources = Annotated[
    list[Path], Argument(metavar="IN...", help="PNG, JPEG, TIFF, NPY, Zarr, FITS or NIfTI.")
]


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

    def run(
        self,
        command: str,
        restore: Callable[..., st.Result],
        tiles: Tiles | None,
        other_input: Path | None = None,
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
            batch.check(output, FORMATS)
            image, warnings = self._with_channels(_read(source, tiles is not None), source)
            stored_dtype(output, image)
            result = restore(image, **shared, **self._options_for(image, penalty, noise))
            return Outcome(result, [*warnings, *write(output, result.estimate, image)])

        def in_tiles(source: Path, output: Path, tiles: Tiles) -> Outcome:
            from suretune.cli.volumes import restore_into
            from suretune.io.stores import opened
            from suretune.io.unfinished import Unfinished

            image, warnings = self._with_channels(opened(source), source)
            tile = tiles.tile and [round(n) for n in _numbers(tiles.tile, "--tile")]
            check_apart(output, self.sources)
            decisive = {name: getattr(self, name) for name in DECISIVE} | settings | blur
            decisive |= {"tile": tiles.tile, "noise": self.noise or noise}
            # A run from before "auto" was the default goes on as it began.
            defaults = {} if self.noise else {"noise": "gaussian"}
            folder = Unfinished(output, decisive, filter(None, (source, *inputs)), defaults)

            def lazily(earlier: dict[str, Any] | None) -> st.Result:
                options = self._options_for(image, penalty, folder.settings["noise"].lower())
                return restore(
                    image, **shared | options | {"params": earlier or record, "tile": tile}
                )

            result, more = restore_into(
                folder, image, lazily, tiles.scheduler, self.workers, not self.quiet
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

    def _with_channels(self, image: ImageFile, source: Path) -> tuple[ImageFile, list[str]]:
        shape = image.pixels.shape
        if self.channel_axis is None:
            warning = f"shape {shape} is taken as a volume; for colour, --channel-axis -1"
            unsure = image.channel_axis is None and len(shape) == 3 and shape[-1] in (3, 4)
            return image, [warning] * unsure
        axis = checks.whole(self.channel_axis, "--channel-axis", -len(shape), len(shape) - 1)
        if image.channel_axis is not None:
            if (axis - image.channel_axis) % len(shape):
                raise st.InputError(f"{source} names its own channels; drop --channel-axis")
            return image, []
        if image.alpha is not None:
            raise st.InputError(f"{source} is grey; leave out --channel-axis")
        sizes = [size for i, size in enumerate(image.spacing or ()) if i != axis % len(shape)]
        return replace(image, channel_axis=axis, spacing=None).sized(sizes), []


def _read(source: Path, has_tiles: bool) -> ImageFile:
    try:
        return read(source, allow_nan=True)
    except TooLarge as error:
        remedy = ", and -o OUT.zarr works in tiles" if has_tiles else ""
        raise st.InputError(f"{error}{remedy}") from error


def _numbers(text: str, option: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise st.InputError(f"{option} needs numbers with commas between, not {text!r}") from None
