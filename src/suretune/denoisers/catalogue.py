"""The members of the default blend, for each kind of data."""

from collections.abc import Sequence

from suretune.denoisers.bank import SIZES
from suretune.denoisers.base import Denoiser
from suretune.denoisers.filters import (
    FIT,
    Blur,
    Filter,
    LowRank,
    NonLocalMeans,
    PatchGroups,
    Threshold,
    Wiener,
)
from suretune.denoisers.image import Image
from suretune.denoisers.movie import Frames, along_time, on_each_frame
from suretune.util.arrays import Shape, long_axes

# From so many channels up, their low rank tells more than similar patches do.
MANY_CHANNELS = 5
# Some axis must be this long, to hold a group of patches.
SHORTEST_FOR_GROUPS = 16

_ROUGH = {"threshold": 3, FIT: 1}
DENOISING: Sequence[Filter] = (
    Threshold("threshold", SIZES),
    *(Wiener(f"wiener-{size}", size, pilot=_ROUGH) for size in SIZES),
    NonLocalMeans("nonlocal", pilot=_ROUGH),
    Threshold("nonlocal-smoothed", ["medium"], 0.7, after="nonlocal"),
)
WIDE = PatchGroups("groups-3d-wide", is_wide=True, pilot=_ROUGH)
VOLUMES = (*DENOISING, PatchGroups("groups-3d", pilot=_ROUGH), WIDE)

_QUICK = {"dct": 9, FIT: 1}
# For scenes that are smooth and very noisy.
COARSE: Sequence[Filter] = (
    Wiener("wiener-huge", "huge", 1.2, pilot={"groups": 1}),
    Blur("blur", 2),
)
IMAGES: Sequence[Filter] = (
    Threshold("dct", ["sparse", "large"], 2.4),
    NonLocalMeans("nlm", pilot={"dct": 1, FIT: 1}),
    Threshold("nlm-dct", ["small"], 1, after="nlm"),
    PatchGroups("groups", pilot=_QUICK),
    Wiener("dct-wiener", "small", pilot={"groups": 1}),
    *COARSE,
)

# A camera's noise reaches far, and has a long tail.
CAMERA = (
    IMAGES[0],
    NonLocalMeans("nlm-camera", pilot=_QUICK),
    Threshold("dct-large", ["large", "huge"], 3.2),
    Wiener("dct-wiener-large", "huge", 1.2, pilot={"dct": 1, "dct-large": 1}),
    PatchGroups("groups-camera", 1.5, pilot={"dct-wiener-large": 2, "nlm-camera": 1}),
)

_JOINT = {"low-rank": 1, "dct-joint": 1}
CHANNELS = (
    LowRank("low-rank"),
    Threshold("dct-joint", ["medium"], 2.4),
    Wiener("dct-wiener-joint", "small", pilot=_JOINT),
    LowRank("low-rank-wiener", pilot=_JOINT),
)

_SHARPENED = {FIT: 1, "threshold": 1, "wiener-sharp": 1}
DEBLURRING: Sequence[Filter] = (
    Threshold("threshold", ["medium"], damping=0.3),
    Wiener("wiener-sharp", "medium", pilot={FIT: 1}, damping=0.04),
    *(Wiener(f"wiener-{size}", size, pilot=_SHARPENED, damping=0.15) for size in SIZES),
)
PHOTOS: Sequence[Filter] = (
    *DEBLURRING,
    PatchGroups("groups-sharp", pilot={"wiener-medium": 1, "threshold": 1}, damping=0.15),
)

PLUG_AND_PLAY = (Threshold("dct", ["medium"], 2.4), PatchGroups("groups", pilot={"dct": 1}))


def holds_groups(grid: Shape) -> bool:
    return long_axes(grid) in (2, 3) and max(grid) >= SHORTEST_FOR_GROUPS


def for_denoising(shape: Shape, mixes_colours: bool) -> Sequence[Filter]:
    """`shape` has its channels first."""
    if shape[0] >= MANY_CHANNELS:
        return CHANNELS
    if not holds_groups(shape[1:]):
        return DENOISING
    if mixes_colours:
        return CAMERA
    return IMAGES if long_axes(shape[1:]) == 2 else VOLUMES


def for_motion(shape: Shape, frames: Frames) -> list[Denoiser[Image]]:
    """What the frames would get one by one, and what they would get as a volume."""
    grid = shape[1:]
    if frames.colours >= MANY_CHANNELS:
        return on_each_frame(CHANNELS, frames)
    members = on_each_frame(for_denoising((frames.colours, *grid), False), frames)
    return [*members, *along_time(VOLUMES, frames)] if long_axes(grid) == 2 else members


def for_deblurring(shape: Shape) -> Sequence[Filter]:
    is_photo = long_axes(shape[1:]) == 2 and holds_groups(shape[1:])
    return PHOTOS if is_photo and shape[0] < MANY_CHANNELS else DEBLURRING


def every(denoises: bool) -> Sequence[Filter]:
    """All the members of the blends for denoising, or of those for deblurring."""
    members = (*VOLUMES, *IMAGES, *CAMERA, *CHANNELS) if denoises else PHOTOS
    return list({member.name: member for member in members}.values())
