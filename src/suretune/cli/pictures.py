"""What the commands that restore a picture share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import suretune as st
from suretune import checks
from suretune.cli.batch import Batch, Outcome
from suretune.io.destination import check_apart
from suretune.io.limit import TooLarge
from suretune.io.picture import Picture
from suretune.io.psf import load_kernel
from suretune.io.reading import read
from suretune.io.writing import FORMATS, stored_dtype, write
from suretune.report.record import load_record

NOISES = ("gaussian", "poisson", "poisson-gaussian", "correlated", "impulsive")
PENALTIES: dict[str, Callable[[Any], Any]] = {
    "tv": lambda spacing: st.penalties.TV(spacing=spacing),
    "anisotropic-tv": lambda spacing: st.penalties.TV(isotropic=False, spacing=spacing),
    "hessian": lambda spacing: st.penalties.Hessian(spacing=spacing),
    "wavelet": lambda _: st.penalties.Wavelet(),
}
# The options on which the values of a tile depend.
DECISIVE = ["command", "sigma", "noise", "noise_kernel", "channel_axis", "spacing", "saturation"]
DECISIVE += ["seed", "tile", "psf", "boundary"]


@dataclass(frozen=True)
class PictureJob:
    """The options, as they were typed."""

    command: str
    sources: list[Path]
    output: Path
    sigma: float | None
    noise: str
    noise_kernel: str | None
    penalty: str | None
    channel_axis: int | None
    spacing: str | None
    saturation: str
    params: Path | None
    report: Path | None
    seed: int
    workers: int | None
    json: bool
    quiet: bool
    tile: str | None = None
    scheduler: str | None = None
    psf: str | None = None
    boundary: str | None = None

    @classmethod
    def of(cls, command: str, arguments: Mapping[str, Any]) -> "PictureJob":
        names = {field.name for field in fields(cls)}
        return cls(command, **{name: value for name, value in arguments.items() if name in names})

    def run(self, restore: Callable[..., st.Result], *other_inputs: Path | None) -> None:
        settings = {"command": self.command, "penalty": self.penalty and self.penalty.lower()}
        record = load_record(self.params, settings)
        penalty = settings["penalty"] = settings["penalty"] or (record or {}).get("penalty")
        if penalty is not None:
            checks.choice(penalty, "--penalty", PENALTIES)
        kernel = Path(self.noise_kernel) if self.noise_kernel else None
        inputs = (*other_inputs, self.params, kernel)
        batch = Batch(self.sources, self.output, settings, self.report, self.json, inputs)
        shared = {"sigma": self.sigma, "params": record, "seed": self.seed, "workers": self.workers}
        shared |= {"saturation": self._limits(), "progress": not self.quiet}

        def work(source: Path, output: Path) -> Outcome:
            if self.command != "inpaint" and output.suffix.lower() == ".zarr":
                return in_tiles(source, output)
            if self.tile or self.scheduler:
                raise st.InputError("--tile and --scheduler need an output that ends in .zarr")
            batch.check(output, FORMATS)
            picture, doubts = self._with_channels(self._read(source), source)
            stored_dtype(output, picture)
            result = restore(picture, **shared, **self._options_for(picture, penalty))
            return Outcome(result, [*doubts, *write(output, result.estimate, picture)])

        def in_tiles(source: Path, output: Path) -> Outcome:
            from suretune.cli.volumes import restore_into
            from suretune.io.stores import opened
            from suretune.io.unfinished import Unfinished

            picture, doubts = self._with_channels(opened(source), source)
            options = shared | self._options_for(picture, penalty)
            options["tile"] = self.tile and [round(n) for n in _numbers(self.tile, "--tile")]
            check_apart(output, self.sources)
            decisive = {name: getattr(self, name) for name in DECISIVE} | {"penalty": penalty}
            folder = Unfinished(output, decisive, filter(None, (source, *inputs)))

            def lazily(earlier: dict[str, Any] | None) -> st.Result:
                return restore(picture, **options | {"params": earlier or record})

            result, more = restore_into(
                folder, picture, lazily, self.scheduler, self.workers, not self.quiet
            )
            return Outcome(result, [*doubts, *more])

        batch.run(work)

    def _read(self, source: Path) -> Picture:
        try:
            return read(source, allow_nan=True)
        except TooLarge as error:
            remedy = ", and -o OUT.zarr works in tiles" * (self.command != "inpaint")
            raise st.InputError(f"{error}{remedy}") from error

    def _options_for(self, picture: Picture, penalty: str | None) -> dict[str, Any]:
        spacing = _numbers(self.spacing, "--spacing") if self.spacing else picture.spacing
        noise: Any = checks.choice(self.noise.lower(), "--noise", NOISES)
        if self.noise_kernel is not None:
            checks.choice(noise, "with --noise-kernel, --noise", ("gaussian", "correlated"))
            noise = st.noise.Gaussian(kernel=load_kernel(self.noise_kernel, picture.grid))
        if penalty == "wavelet" and self.spacing:
            raise st.InputError("--penalty wavelet takes no --spacing")
        shaped = {"penalty": PENALTIES[penalty](spacing)} if penalty else {"spacing": spacing}
        return {"noise": noise, "channel_axis": picture.channel_axis, **shaped}

    def _limits(self) -> Any:
        if (word := self.saturation.lower()) in ("auto", "none"):
            return None if word == "none" else word
        levels = _numbers(self.saturation, "--saturation")
        return levels[0] if len(levels) == 1 else levels

    def _with_channels(self, picture: Picture, source: Path) -> tuple[Picture, list[str]]:
        shape = picture.pixels.shape
        if self.channel_axis is None:
            doubt = f"shape {shape} is taken as a volume; for colour, --channel-axis -1"
            unsure = picture.channel_axis is None and len(shape) == 3 and shape[-1] in (3, 4)
            return picture, [doubt] * unsure
        axis = checks.whole(self.channel_axis, "--channel-axis", -len(shape), len(shape) - 1)
        if picture.channel_axis is not None:
            if (axis - picture.channel_axis) % len(shape):
                raise st.InputError(f"{source} names its own channels; drop --channel-axis")
            return picture, []
        if picture.alpha is not None:
            raise st.InputError(f"{source} is grey; leave out --channel-axis")
        sizes = [size for i, size in enumerate(picture.spacing or ()) if i != axis % len(shape)]
        return replace(picture, channel_axis=axis, spacing=None).sized(sizes), []


def _numbers(text: str, option: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise st.InputError(f"{option} needs numbers with commas between, not {text!r}") from None
