"""`suretune denoise`, `deblur` and `inpaint`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import suretune as st
from suretune import checks
from suretune.cli.options import Json, Output, Quiet, Seed, Sigma, conclude
from suretune.io.destination import check_destination
from suretune.io.mask import load_mask
from suretune.io.picture import Picture
from suretune.io.psf import load_psf
from suretune.io.reading import read
from suretune.io.writing import FORMATS, stored_dtype, write

PENALTIES = {
    "tv": st.penalties.TV(),
    "anisotropic-tv": st.penalties.TV(isotropic=False),
    "hessian": st.penalties.Hessian(),
    "wavelet": st.penalties.Wavelet(),
}

Source = Annotated[Path, typer.Argument(metavar="IN", help="A PNG, JPEG, TIFF or NPY file.")]
PenaltyName = Annotated[
    str | None, typer.Option("--penalty", help=f"One of {', '.join(PENALTIES)}.")
]
ChannelAxis = Annotated[int | None, typer.Option(help="The axis of an array that holds colours.")]


def denoise(
    source: Source,
    output: Output,
    sigma: Sigma = None,
    penalty: PenaltyName = None,
    channel_axis: ChannelAxis = None,
    seed: Seed = 0,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Remove noise from a picture, a volume or a signal."""
    job = _Job(source, output, sigma, penalty, channel_axis, seed, json, quiet)
    job.run(lambda picture, **options: st.denoise(picture.pixels, **options))


def deblur(
    source: Source,
    output: Output,
    psf: Annotated[
        str,
        typer.Option(
            metavar="FILE|gaussian:WIDTH",
            help="The blur: a picture of it, or a Gaussian's standard deviation in pixels.",
        ),
    ],
    boundary: Annotated[
        str, typer.Option(help="Past the edge the scene is: unknown, periodic or reflect.")
    ] = "unknown",
    sigma: Sigma = None,
    penalty: PenaltyName = None,
    channel_axis: ChannelAxis = None,
    seed: Seed = 0,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Undo a known blur."""
    job = _Job(source, output, sigma, penalty, channel_axis, seed, json, quiet)
    job.run(
        lambda picture, **options: st.deblur(
            picture.pixels, load_psf(psf, picture.grid), boundary=boundary, **options
        ),
        Path(psf),
    )


def inpaint(
    source: Source,
    output: Output,
    mask: Annotated[
        Path | None,
        typer.Option(help="A picture that is white where IN is missing. NaN is missing too."),
    ] = None,
    sigma: Sigma = None,
    penalty: PenaltyName = None,
    channel_axis: ChannelAxis = None,
    seed: Seed = 0,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Fill in missing pixels, and denoise the others."""

    def restore(picture: Picture, **options: Any) -> st.Result:
        if mask is None and not np.isnan(picture.pixels).any():
            raise st.InputError(f"{source} has no NaN; pass --mask to say what is missing")
        return st.inpaint(picture.pixels, load_mask(mask, picture) if mask else None, **options)

    job = _Job(source, output, sigma, penalty, channel_axis, seed, json, quiet, allow_nan=True)
    job.run(restore, *([mask] if mask else []))


@dataclass(frozen=True)
class _Job:
    """The options that the commands share."""

    source: Path
    output: Path
    sigma: float | None
    penalty: str | None
    channel_axis: int | None
    seed: int
    json: bool
    quiet: bool
    allow_nan: bool = False

    def run(self, restore: Callable[..., st.Result], *other_inputs: Path) -> None:
        check_destination(self.output, FORMATS, (self.source, *other_inputs))
        penalty = self.penalty and PENALTIES[checks.choice(self.penalty, "--penalty", PENALTIES)]
        picture, doubts = self._read()
        stored_dtype(self.output, picture)
        result = restore(
            picture,
            sigma=self.sigma,
            penalty=penalty,
            channel_axis=picture.channel_axis,
            seed=self.seed,
            progress=not self.quiet,
        )
        doubts += [*result.warnings, *write(self.output, result.estimate, picture)]
        conclude(result, doubts, self.source, self.output, self.json)

    def _read(self) -> tuple[Picture, list[str]]:
        picture = read(self.source, self.allow_nan)
        shape = picture.pixels.shape
        if self.channel_axis is not None:
            axis = checks.whole(self.channel_axis, "--channel-axis", -len(shape), len(shape) - 1)
            if picture.alpha is not None and picture.channel_axis is None:
                raise st.InputError(f"{self.source} is grey; leave out --channel-axis")
            if picture.channel_axis is not None and (axis - picture.channel_axis) % len(shape):
                raise st.InputError(f"{self.source} names its own channels; drop --channel-axis")
            return replace(picture, channel_axis=axis), []
        if picture.channel_axis is None and len(shape) == 3 and shape[-1] in (3, 4):
            return picture, [f"shape {shape} is taken as a volume; for colour, --channel-axis -1"]
        return picture, []
