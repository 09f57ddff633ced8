"""The options that the commands for images share, and what they mean for one image."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import suretune as st
from suretune.cli.options import Common, Output, nodata_of
from suretune.io.geometry import usual_axes
from suretune.io.image import ImageFile
from suretune.io.levels import load_levels
from suretune.io.reading import KNOWN
from suretune.util import checks

PENALTIES: dict[str, Callable[[Any], Any]] = {
    "tv": lambda spacing: st.penalties.TV(spacing=spacing),
    "anisotropic-tv": lambda spacing: st.penalties.TV(isotropic=False, spacing=spacing),
    "hessian": lambda spacing: st.penalties.Hessian(spacing=spacing),
    "wavelet": lambda _: st.penalties.Wavelet(),
}

Sources = Annotated[
    list[Path],
    Argument(metavar="IN", help=f"Files, a folder, or a pattern such as '*.tif': {KNOWN}."),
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
    sigma: Annotated[
        str | None,
        Option(
            metavar="NUMBER|FILE",
            help="The noise's standard deviation, or an image of it. Default: estimated.",
        ),
    ] = None
    noise: Annotated[
        str | None,
        Option(
            help="auto, or a model such as gaussian, poisson, poisson-gaussian, correlated, "
            "camera, rician, impulsive or general. "
            "Default: auto, but gaussian with --sigma, --penalty or --params."
        ),
    ] = None
    noise_kernel: Annotated[
        str | None,
        Option(metavar="FILE|gaussian:WIDTH", help="The blur that correlates the noise."),
    ] = None
    penalty: Annotated[
        str | None, Option(help=f"One of {', '.join(PENALTIES)}, in place of the blend.")
    ] = None
    channel_axis: Annotated[int | None, Option(help="The axis of an array's colours.")] = None
    axes: Annotated[
        str | None,
        Option(metavar="TZCYX", help="A letter for each axis; XYZ are space. Default: the file's."),
    ] = None
    error_map: Annotated[
        Path | None, Option(metavar="FILE", help="Write the estimated rms error near each value.")
    ] = None
    spacing: Annotated[
        str | None,
        Option(
            metavar="Z,Y,X",
            help="The voxels' sizes; in µm for a microscope's PSF. Default: the file's.",
        ),
    ] = None
    saturation: Annotated[
        str,
        Option(metavar="auto|none|HIGH|LOW,HIGH", help="The levels at which values are clipped."),
    ] = "auto"
    missing: Annotated[
        str | None, Option(metavar="VALUE", help="The value for no data. Default: the file's.")
    ] = None
    series: Annotated[
        int | None, Option(help="The one series to restore, from 0. Default: all.")
    ] = None

    @property
    def level(self) -> float | Path | None:
        """--sigma."""
        try:
            return None if self.sigma is None else float(self.sigma)
        except ValueError:
            return Path(str(self.sigma))

    def options_for(
        self, image: ImageFile, penalty: str | None, noise: Any, axes: str | None
    ) -> dict[str, Any]:
        spacing = numbers_in(self.spacing, "--spacing") if self.spacing else image.spacing
        is_space = image.space_among(axes)
        if spacing and len(spacing) == len(is_space):
            spacing = tuple(itertools.compress(spacing, is_space))
        level = self.level
        sigma = load_levels(level, image) if isinstance(level, Path) else level
        if self.noise_kernel is not None:
            from suretune.io.psf import load_kernel  # --help is spared the noise models

            grid = tuple(itertools.compress(image.grid, is_space))
            checks.choice(noise, "with --noise-kernel, --noise", ("auto", "gaussian", "correlated"))
            noise = st.noise.Gaussian(kernel=load_kernel(self.noise_kernel, grid))
        if penalty == "wavelet" and self.spacing:
            raise st.InputError("--penalty wavelet takes no --spacing")
        shaped = {"penalty": PENALTIES[penalty](spacing)} if penalty else {"spacing": spacing}
        layout = {"channel_axis": image.channel_axis, "axes": axes}
        if axes is None and self._may_hold_colours(image):  # or the library would take it for them
            layout["axes"] = "Z" * (image.pixels.ndim - 2) + "YX"
        return {"sigma": sigma, "noise": noise, **layout, **shaped}

    @property
    def limits(self) -> Any:
        word = self.saturation.lower()
        if word in ("auto", "none"):
            return None if word == "none" else word
        levels = numbers_in(self.saturation, "--saturation")
        return levels[0] if len(levels) == 1 else levels

    def as_asked(self, image: ImageFile, source: Path) -> ImageFile:
        """With --missing, --channel-axis and --axes."""
        image = replace(image, nodata=nodata_of([self.missing] if self.missing else None, image))
        image = self._with_channels(image, source)
        letters = (self.axes or "").upper()
        if len(letters) != image.pixels.ndim:  # the verb will say what is wrong with them
            return image
        if image.channel_axis is None and image.alpha is None and letters.count("C") == 1:
            image = _channels_along(image, letters.index("C"))
        names = list(letters)
        if image.channel_axis is not None:
            del names[image.channel_axis]
        axes = "".join(name if name in "XYZT" else "Q" for name in names)
        if any(axes.count(name) > 1 for name in "XYZ"):
            return image
        return replace(image, geometry=image.geometry.renamed(axes))

    def _may_hold_colours(self, image: ImageFile) -> bool:
        shape = image.pixels.shape
        is_unnamed = image.channel_axis is None and not (self.axes or image.frames)
        return is_unnamed and image.alpha is None and len(shape) > 2 and shape[-1] in (3, 4)

    def with_colours(self, image: ImageFile) -> ImageFile:
        """As the library has it for a bare array. A file that knows its axes has none."""
        is_bare = not (image.geometry.axes or image.spacing or self.spacing or self.penalty)
        is_image = min(image.pixels.shape[-3:-1], default=0) > 4
        if is_bare and is_image and self._may_hold_colours(image):
            return _channels_along(image, -1)
        return image

    def doubts_about(self, image: ImageFile) -> list[str]:
        shape = image.pixels.shape
        if len(shape) != 3 or not self._may_hold_colours(image):
            return []
        return [f"shape {shape} is taken as a volume; for colour, --channel-axis -1"]

    def _with_channels(self, image: ImageFile, source: Path) -> ImageFile:
        shape = image.pixels.shape
        if self.channel_axis is None:
            return image
        axis = checks.whole(self.channel_axis, "--channel-axis", -len(shape), len(shape) - 1)
        if image.channel_axis is not None:
            if (axis - image.channel_axis) % len(shape):
                raise st.InputError(f"{source} names its own channels; drop --channel-axis")
            return image
        if image.alpha is not None:
            raise st.InputError(f"{source} is grey; leave out --channel-axis")
        return _channels_along(image, axis)


def _channels_along(image: ImageFile, axis: int) -> ImageFile:
    kept = [place for place in range(image.pixels.ndim) if place != axis % image.pixels.ndim]
    geometry = image.geometry.along(kept)
    if geometry.axes and not {"X", "Y"} <= set(geometry.axes):  # the file's were only a guess
        geometry = replace(geometry, axes=usual_axes(len(kept)))
    return replace(image, channel_axis=axis, geometry=geometry)


def numbers_in(text: str, option: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise st.InputError(f"{option} needs numbers with commas between, not {text!r}") from None
