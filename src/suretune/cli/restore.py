"""`suretune denoise`, `deblur` and `inpaint`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

import suretune as st
from suretune.cli.images import ImageJob, Tiles
from suretune.cli.restoration import Restoration
from suretune.io.image import ImageFile
from suretune.io.mask import load_mask
from suretune.io.psf import load_psf

_PSF = "The blur: an image of it, or a Gaussian's standard deviation in pixels."
Psf = Annotated[str, Option(metavar="FILE|gaussian:WIDTH", help=_PSF)]
Boundary = Annotated[str, Option(help="Past the edge the scene is: unknown, periodic or reflect.")]
_FILL = "Fill large blank regions, and what the file declares as no data."
Fill = Annotated[bool, Option("--fill", help=_FILL)]
Mask = Annotated[Path | None, Option(help="An image that is white where IN is missing, as NaN is.")]


def denoise(job: ImageJob, tiles: Tiles, fill: Fill = False) -> None:
    """Remove noise from an image, a volume or a signal."""

    def restore(image: ImageFile, **options: Any) -> st.Result:
        return st.denoise(image.pixels, **options)

    Restoration(job, "denoise", restore, tiles=tiles, fill=fill).run()


def deblur(
    job: ImageJob, tiles: Tiles, psf: Psf, boundary: Boundary = "unknown", fill: Fill = False
) -> None:
    """Undo a known blur (deconvolution)."""

    def restore(image: ImageFile, **options: Any) -> st.Result:
        grid = tuple(itertools.compress(image.grid, image.space_among(options["axes"])))
        return st.deblur(image.pixels, load_psf(psf, grid), boundary=boundary, **options)

    blur = {"psf": psf, "boundary": boundary}
    Restoration(job, "deblur", restore, tiles=tiles, fill=fill, other_input=Path(psf), **blur).run()


def inpaint(job: ImageJob, mask: Mask = None) -> None:
    """Fill in missing pixels, and denoise the others."""

    def restore(image: ImageFile, fill: bool, **options: Any) -> st.Result:
        if mask is None and not np.isnan(image.pixels).any():
            raise st.InputError("the image has no NaN; pass --mask to say what is missing")
        return st.inpaint(image.pixels, load_mask(mask, image) if mask else None, **options)

    Restoration(job, "inpaint", restore, other_input=mask).run()
