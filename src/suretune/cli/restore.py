"""`suretune denoise`, `deblur` and `inpaint`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

import suretune as st
from suretune.cli.images import ImageJob, Tiles, numbers_in
from suretune.cli.restoration import Restoration
from suretune.io.image import ImageFile
from suretune.io.mask import load_mask

_PSF = (
    "The blur: auto, which finds any or none; a FILE of it, beads:FILE, gaussian:WIDTH, "
    "disc:RADIUS, motion:LENGTH,ANGLE, moffat:FWHM,BETA, widefield:NA,NM,INDEX or "
    "confocal:NA,NM,INDEX. Numbers that you leave out are read from the file or fitted."
)
Psf = Annotated[str, Option(metavar="FILE|MODEL", help=_PSF)]
_FIT = (
    "Also centre and widen the PSF, or use it as given. By default, FFT order, a camera offset and "
    "too large a width are corrected."
)
FitPsf = Annotated[bool | None, Option(help=_FIT)]
_NONNEGATIVE = "Stay above zero, or above the background. Default: where the data allow."
Nonnegative = Annotated[bool | None, Option(help=_NONNEGATIVE)]
Boundary = Annotated[str, Option(help="Past the edge the scene is: unknown, periodic or reflect.")]
_FILL = "Fill large blank regions, and what the file declares as no data."
Fill = Annotated[bool, Option("--fill", help=_FILL)]
_STRENGTH = "0.5 smooths less, and 2 more. Default: 1, which has the least estimated error."
Strength = Annotated[float | None, Option(help=_STRENGTH)]
Mask = Annotated[Path | None, Option(help="An image that is white where IN is missing, as NaN is.")]


def denoise(job: ImageJob, tiles: Tiles, strength: Strength = None, fill: Fill = False) -> None:
    """Remove noise from an image, a volume or a signal."""

    def restore(image: ImageFile, **options: Any) -> st.Result:
        return st.denoise(image.pixels, **options)

    Restoration(job, "denoise", restore, tiles=tiles, fill=fill, strength=strength).run()


def deblur(
    job: ImageJob,
    tiles: Tiles,
    psf: Psf = "auto",
    strength: Strength = None,
    boundary: Boundary = "unknown",
    fit_psf: FitPsf = None,
    nonnegative: Nonnegative = None,
    fill: Fill = False,
) -> None:
    """Undo a blur (deconvolution)."""
    from suretune.io.psf import load_psf, psf_file  # --help is spared the noise models

    asked = {"fit_psf": fit_psf, "nonnegative": nonnegative}
    given: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}

    def restore(image: ImageFile, used_psf: Any = None, **options: Any) -> st.Result:
        is_open = options["params"] is None and "penalty" not in options
        resizes = is_open if fit_psf is None else fit_psf
        is_space = image.space_among(options["axes"])
        spacing = numbers_in(job.spacing, "--spacing") if job.spacing else None
        blur, notes = load_psf(psf, image, is_space, resizes, spacing)
        if used_psf is not None:  # by the run that is being resumed
            blur = used_psf
            options["fit_psf"] = False
        result = st.deblur(image.pixels, blur, boundary=boundary, **given | options)
        return replace(result, warnings=(*notes, *result.warnings))

    blur = {"psf": psf, "boundary": boundary, **asked}
    Restoration(
        job,
        "deblur",
        restore,
        tiles=tiles,
        fill=fill,
        strength=strength,
        other_input=psf_file(psf),
        **blur,
    ).run()


def inpaint(job: ImageJob, mask: Mask = None) -> None:
    """Fill in missing pixels. The others are denoised if they show noise."""

    def restore(image: ImageFile, fill: bool, **options: Any) -> st.Result:
        if mask is None and not np.isnan(image.pixels).any():
            raise st.InputError("the image has no NaN; pass --mask to say what is missing")
        return st.inpaint(image.pixels, load_mask(mask, image) if mask else None, **options)

    Restoration(job, "inpaint", restore, other_input=mask).run()
