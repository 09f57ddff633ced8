"""The denoisers, and the members that they make of a default blend.

Each is a smooth function of the data, but for the matching of patches, whose jumps a finite
difference averages. The constants are in standard deviations of the noise, and the blend makes up
for an image that wants others.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from suretune.denoisers.bank import SIZES, Bank, Noisy
from suretune.denoisers.low_rank import low_rank
from suretune.util.arrays import Array

THRESHOLD = 2.7
FIT = "fit"
# From so many channels up, their low rank tells more than similar patches do.
MANY_CHANNELS = 5

# Of the image's filters, the image with its noise covariance, and a pilot.
Denoiser: TypeAlias = Callable[[Bank, Noisy, Array], Array]


@dataclass(frozen=True)
class Threshold:
    """A smooth threshold on the sliding DCT, averaged over sizes of window."""

    sizes: Sequence[str]
    strength: float = THRESHOLD

    def __call__(self, bank: Bank, noisy: Noisy, pilot: Array) -> Array:
        return np.mean([bank.shrink(size, noisy, self.strength) for size in self.sizes], 0)


@dataclass(frozen=True)
class Wiener:
    size: str
    strength: float = 1

    def __call__(self, bank: Bank, noisy: Noisy, pilot: Array) -> Array:
        return bank.shrink(self.size, noisy, self.strength, pilot)


def nonlocal_means(bank: Bank, noisy: Noisy, pilot: Array) -> Array:
    return bank.average(noisy, pilot, 0.5)


@dataclass(frozen=True)
class PatchGroups:
    strength: float = 1

    def __call__(self, bank: Bank, noisy: Noisy, pilot: Array) -> Array:
        return bank.regress(noisy, pilot, self.strength)


@dataclass(frozen=True)
class LowRank:
    has_pilot: bool

    def __call__(self, bank: Bank, noisy: Noisy, pilot: Array) -> Array:
        return low_rank(noisy.y, noisy.level, pilot if self.has_pilot else None)


class Member(NamedTuple):
    """A denoiser in a blend. Stored records name it, so it must keep its result."""

    name: str
    denoiser: Denoiser
    pilot: tuple[tuple[str, int], ...] = ((FIT, 1),)  # a weighted mean of earlier estimates
    damping: float = 0.0  # of the inverse of a blur, which is what it denoises
    after: str | None = None  # the earlier estimate that it denoises in place of the data


_ROUGH, _QUICK = (("threshold", 3), (FIT, 1)), (("dct", 9), (FIT, 1))
_WIDE = (("dct", 1), ("dct-large", 1))
DENOISING = (
    Member("threshold", Threshold(SIZES)),
    *(Member(f"wiener-{size}", Wiener(size), _ROUGH) for size in SIZES),
    Member("nonlocal", nonlocal_means, _ROUGH),
    Member("nonlocal-smoothed", Threshold(["medium"], 0.7), after="nonlocal"),
)
VOLUMES = (*DENOISING, Member("groups-3d", PatchGroups(), _ROUGH))
IMAGES = (
    Member("dct", Threshold(["sparse", "large"], 2.4)),
    Member("nlm", nonlocal_means, (("dct", 1), (FIT, 1))),
    Member("nlm-dct", Threshold(["small"], 1), after="nlm"),
    Member("groups", PatchGroups(), _QUICK),
    Member("dct-wiener", Wiener("small"), (("groups", 1),)),
)
# A camera's noise reaches far, and has a long tail.
CAMERA = (
    IMAGES[0],
    Member("nlm-camera", nonlocal_means, _QUICK),
    Member("dct-large", Threshold(["large", "huge"], 3.2)),
    Member("dct-wiener-large", Wiener("huge", 1.2), _WIDE),
    Member("groups-camera", PatchGroups(1.5), (("dct-wiener-large", 2), ("nlm-camera", 1))),
)
_JOINT = (("low-rank", 1), ("dct-joint", 1))
CHANNELS = (
    Member("low-rank", LowRank(has_pilot=False)),
    Member("dct-joint", Threshold(["medium"], 2.4)),
    Member("dct-wiener-joint", Wiener("small"), _JOINT),
    Member("low-rank-wiener", LowRank(has_pilot=True), _JOINT),
)
_SHARPENED = ((FIT, 1), ("threshold", 1), ("wiener-sharp", 1))
DEBLURRING = (
    Member("threshold", Threshold(["medium"]), damping=0.3),
    Member("wiener-sharp", Wiener("medium"), damping=0.04),
    *(Member(f"wiener-{size}", Wiener(size), _SHARPENED, damping=0.15) for size in SIZES),
)
PHOTOS = (
    *DEBLURRING,
    Member("groups-sharp", PatchGroups(), (("wiener-medium", 1), ("threshold", 1)), damping=0.15),
)


def has_lattice(names: Sequence[str]) -> bool:
    """Whether a blend of these needs the wider alignment of its tiles."""
    return any(name.startswith(("groups", "low-rank")) for name in names)


def estimates(
    members: Sequence[Member],
    wanted: Sequence[str],
    bank: Bank,
    image: Callable[[float], Noisy],
    fit: Array,
) -> Iterator[tuple[str, Array]]:
    """Those of `members` that are `wanted`, by name. `image` takes a damping. Only what later
    members need is worked out, and kept."""
    needed: set[str | None] = set()
    for member in reversed(members):
        if member.name in (*wanted, *needed):
            needed |= {member.after, *dict(member.pilot)}
    kept, image = {FIT: fit}, functools.lru_cache(1)(image)

    @functools.lru_cache(1)
    def pilot(parts: tuple[tuple[str, int], ...]) -> Array:
        if len(parts) == 1:
            return kept[parts[0][0]]
        total = functools.reduce(np.add, (weight * kept[name] for name, weight in parts))
        return total / sum(weight for _, weight in parts)

    for member in members:
        if member.name not in (*wanted, *needed):
            continue
        noisy = image(member.damping)
        noisy = noisy if member.after is None else replace(noisy, y=kept[member.after])
        estimate = member.denoiser(bank, noisy, pilot(member.pilot))
        if member.name in needed:
            kept[member.name] = estimate
        if member.name in wanted:
            yield member.name, estimate
