"""The point-spread function that `--psf` names, and the kernel of `--noise-kernel`."""

import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.io.colour import as_seen
from suretune.io.geometry import METRES
from suretune.io.image import ImageFile
from suretune.io.reading import read
from suretune.psf import Disc, Gaussian, Microscope, Moffat, Motion, from_beads
from suretune.psf.models import Model
from suretune.psf.shape import stretched
from suretune.util.arrays import Array, Shape
from suretune.util.layout import channels_first

# Pixel sizes that differ by more are taken for a default, such as 72 dots to the inch.
MOST_RESIZING = 8
MODELS: dict[str, Callable[..., Model]] = {
    "gaussian": lambda *widths: Gaussian(widths if len(widths) > 1 else next(iter(widths), None)),
    "disc": Disc,
    "motion": Motion,
    "moffat": lambda fwhm=None, beta=None: Moffat(fwhm, beta=beta),
}
MICROSCOPES = ("widefield", "confocal")


def psf_file(name: str) -> Path:
    return Path(name.removeprefix("beads:"))


def load_psf(
    name: str,
    image: ImageFile,
    is_space: Sequence[bool],
    resizes: bool,
    spacing: Sequence[float] | None = None,
) -> tuple[Any, list[str]]:
    """A model, or an array that sums to 1; and notes on what was done to it.

    For a microscope, `spacing` is the voxel's size in µm, in place of the file's.
    """
    if name.lower() == "auto" and not Path(name).is_file():
        return "auto", []
    kind, colon, text = name.lower().partition(":")
    grid = tuple(itertools.compress(image.grid, is_space))
    if kind == "gaussian" and colon and "," not in text:
        return _normalised(_gaussian(text, grid), name), []
    voxel = image.voxel and tuple(itertools.compress(image.voxel, is_space))
    if kind in (*MODELS, *MICROSCOPES) and not Path(name).exists():
        try:
            numbers = [float(part) for part in text.split(",")] if colon else []
            if kind in MODELS:
                return MODELS[kind](*numbers), []
            return _microscope(kind, image, _in_microns(voxel, spacing, is_space), *numbers), []
        except InputError:
            raise
        except (ValueError, TypeError):
            raise InputError(f"--psf {name} has the wrong numbers; see --help") from None

    if not (psf_file(name).exists() or kind == "beads" or _looks_like_a_file(name)):
        raise InputError(
            f"--psf {name} is neither a file nor a model; the models are auto, "
            f"{', '.join((*MODELS, *MICROSCOPES))}, as in gaussian:1.5, and beads:FILE"
        )
    file = as_seen(read(psf_file(name), allow_nan=kind == "beads"), "PNG")
    values, axis = file.pixels.astype(np.float64), file.channel_axis
    # Colours of a picture of the PSF are averaged, and a microscope's channels each keep theirs.
    has_own = file.channels == image.channels > 1 and file.metadata.origin not in ("PNG", "JPEG")
    has_own = has_own and len(file.grid) == len(image.grid) == len(grid)
    planes = channels_first(values, axis)
    parts, notes = list(planes if has_own else planes.mean(0, keepdims=True)), []
    if kind == "beads":
        size = from_beads(parts[0]).shape
        parts = [from_beads(part, size=size) for part in parts]
    if resizes and voxel and file.voxel and len(file.voxel) <= len(voxel):
        pairs = zip(file.voxel, voxel[-len(file.voxel) :], strict=True)
        factors = np.array([own / theirs if own and theirs else 1 for own, theirs in pairs])
        if 1.02 < (most := np.exp(np.abs(np.log(factors)).max())) <= MOST_RESIZING:
            parts = [stretched(part, factors) for part in parts]
            notes.append(
                f"the PSF's pixels are {factors[-1]:.3g} times the size of the image's, so it was "
                "resampled; --no-fit-psf uses it as given"
            )
        elif most > MOST_RESIZING:
            notes.append(
                f"the PSF's and the image's pixel sizes differ {most:.3g}-fold, and were not "
                f"trusted"
            )
    parts = [_normalised(part, name) for part in parts]
    return np.stack(parts, image.channel_axis or 0) if has_own else parts[0], notes


def _looks_like_a_file(name: str) -> bool:
    path = Path(name)
    return len(path.parts) > 1 or path.suffix[1:2].isalpha()


def _in_microns(
    voxel: Sequence[float | None] | None, spacing: Sequence[float] | None, is_space: Sequence[bool]
) -> tuple[float, ...] | None:
    if spacing is None:
        known = [size / METRES["µm"] for size in voxel or () if size]
        return tuple(known) if voxel and all(voxel) else None
    is_for_all_axes = len(spacing) == len(is_space)
    return tuple(itertools.compress(spacing, is_space) if is_for_all_axes else spacing)


def _microscope(kind: str, image: ImageFile, voxel: Any, *numbers: float) -> Microscope:
    """The numbers are the NA, the wavelength in nm, and the refractive index."""
    given: dict[str, Any] = dict(
        zip(("na", "wavelength", "refractive_index")[: len(numbers)], numbers, strict=True)
    )
    if "wavelength" in given:
        given["wavelength"] /= 1000
    if voxel is not None:
        given["voxel"] = voxel
    model = Microscope.from_ome(image.ome or "<none/>", kind=kind, **given)
    if model.voxel is None or model.wavelength is None:
        lacking = (
            "voxel size; pass --spacing, in µm"
            if model.voxel is None
            else f"wavelength; pass --psf {kind}:NA,NM"
        )
        raise InputError(f"the image does not state its {lacking}")
    return model


def _normalised(psf: Array, name: str) -> Array:
    if psf.sum() <= 1e-6 * np.abs(psf).sum():
        raise InputError(f"the PSF in {name} sums to zero or less; pass the image of a point")
    return psf / psf.sum()


def load_kernel(name: str, grid: Shape) -> Array:
    kind, _, width = name.partition(":")
    if kind.lower() == "gaussian":
        return _gaussian(width, grid)
    image = as_seen(read(Path(name)), "PNG")
    kernel = image.pixels.astype(np.float64)
    return kernel if image.channel_axis is None else kernel.mean(image.channel_axis)


def _gaussian(text: str, grid: Shape) -> Array:
    """The kernel of `scipy.ndimage.gaussian_filter`: the width is the standard deviation."""
    try:
        width = float(text)
    except ValueError:
        width = math.nan
    if not 0 < width <= max(grid) / 4:
        raise InputError(
            f"gaussian:WIDTH needs a width in pixels above 0 and at most a quarter of the "
            f"image ({max(grid) / 4:g}), not {text!r}"
        )
    radius = int(4 * width + 0.5)
    profile = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return np.asarray(math.prod(np.ix_(*(profile if n > 1 else np.ones(1) for n in grid))))
