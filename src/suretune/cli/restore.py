"""`suretune denoise`, `deblur` and `inpaint`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import suretune as st
from suretune.cli.options import Json, Output, Params, Quiet, Report, Seed, Sigma, Workers
from suretune.cli.pictures import NOISES, PENALTIES, PictureJob
from suretune.io.mask import load_mask
from suretune.io.picture import Picture
from suretune.io.psf import load_psf

Sources = Annotated[
    list[Path], typer.Argument(metavar="IN...", help="PNG, JPEG, TIFF, NPY, Zarr, FITS or NIfTI.")
]
Noise = Annotated[str, typer.Option(help=f"One of {', '.join(NOISES)}.")]
NoiseKernel = Annotated[
    str | None,
    typer.Option(metavar="FILE|gaussian:WIDTH", help="What white noise was convolved with."),
]
PenaltyName = Annotated[
    str | None,
    typer.Option("--penalty", help=f"One of {', '.join(PENALTIES)}, in place of the blend."),
]
ChannelAxis = Annotated[int | None, typer.Option(help="The axis of an array that holds colours.")]
Spacing = Annotated[
    str | None, typer.Option(metavar="Z,Y,X", help="The voxels' sizes. Default: the file's.")
]
Saturation = Annotated[
    str, typer.Option(metavar="auto|none|HIGH|LOW,HIGH", help="Where values were cut off.")
]
Tile = Annotated[
    str | None, typer.Option(metavar="N|Z,Y,X", help="For a .zarr output: the size of a tile.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="For a .zarr output: a Dask cluster. Default: threads."),
]


def denoise(
    sources: Sources,
    output: Output,
    sigma: Sigma = None,
    noise: Noise = "gaussian",
    noise_kernel: NoiseKernel = None,
    penalty: PenaltyName = None,
    channel_axis: ChannelAxis = None,
    spacing: Spacing = None,
    saturation: Saturation = "auto",
    params: Params = None,
    report: Report = None,
    seed: Seed = 0,
    tile: Tile = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Remove noise from a picture, a volume or a signal."""
    job = PictureJob.of("denoise", locals())
    job.run(lambda picture, **options: st.denoise(picture.pixels, **options))


def deblur(
    sources: Sources,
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
    noise: Noise = "gaussian",
    noise_kernel: NoiseKernel = None,
    penalty: PenaltyName = None,
    channel_axis: ChannelAxis = None,
    spacing: Spacing = None,
    saturation: Saturation = "auto",
    params: Params = None,
    report: Report = None,
    seed: Seed = 0,
    tile: Tile = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Undo a known blur."""
    job = PictureJob.of("deblur", locals())

    def restore(picture: Picture, **options: Any) -> st.Result:
        return st.deblur(picture.pixels, load_psf(psf, picture.grid), boundary=boundary, **options)

    job.run(restore, Path(psf))


def inpaint(
    sources: Sources,
    output: Output,
    mask: Annotated[
        Path | None,
        typer.Option(help="A picture that is white where IN is missing. NaN is missing too."),
    ] = None,
    sigma: Sigma = None,
    noise: Noise = "gaussian",
    noise_kernel: NoiseKernel = None,
    penalty: PenaltyName = None,
    channel_axis: ChannelAxis = None,
    spacing: Spacing = None,
    saturation: Saturation = "auto",
    params: Params = None,
    report: Report = None,
    seed: Seed = 0,
    workers: Workers = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Fill in missing pixels, and denoise the others."""
    job = PictureJob.of("inpaint", locals())

    def restore(picture: Picture, **options: Any) -> st.Result:
        if mask is None and not np.isnan(picture.pixels).any():
            raise st.InputError("the picture has no NaN; pass --mask to say what is missing")
        return st.inpaint(picture.pixels, load_mask(mask, picture) if mask else None, **options)

    job.run(restore, mask)
