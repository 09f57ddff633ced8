"""The library's own denoisers of images.

Each is a smooth function of the data, but for the matching of patches, whose jumps a finite
difference averages. Strengths are in standard deviations of the noise, and the blend makes up for
an image that wants others.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from suretune.denoisers.bank import Noisy
from suretune.denoisers.base import Denoiser
from suretune.denoisers.image import Image
from suretune.denoisers.low_rank import low_rank
from suretune.util.arrays import Array

THRESHOLD = 2.7
# In a pilot, the name of the penalised fit.
FIT = "fit"


class PenalisedFit(Denoiser[Image]):
    """The fit that the search tuned, under the name of its penalty."""

    cost = 0.0

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        return image.fit


@dataclass(frozen=True, kw_only=True)
class Filter(Denoiser[Image]):
    pilot: Mapping[str, int] = field(default_factory=dict)  # weights of earlier estimates
    damping: float = 0.0  # of the inverse of a blur, which is what it denoises
    after: str | None = None  # the earlier estimate that it denoises in place of the data

    @property
    def needs(self) -> Collection[str]:
        return [*self.pilot] if self.after is None else [*self.pilot, self.after]

    def _noisy(self, image: Image, earlier: Mapping[str, Array]) -> Noisy:
        noisy = image.noisy(self.damping)
        return noisy if self.after is None else replace(noisy, y=earlier[self.after])

    def _pilot(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        known = {**earlier, FIT: image.pilot}
        total = sum(weight * known[name] for name, weight in self.pilot.items())
        return np.divide(total, sum(self.pilot.values()))


@dataclass(frozen=True)
class Threshold(Filter):
    """A smooth threshold on the sliding DCT, averaged over sizes of window."""

    sizes: Sequence[str]
    strength: float = THRESHOLD

    @property
    def cost(self) -> float:
        return len(self.sizes)

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        noisy = self._noisy(image, earlier)
        return np.mean([image.bank.shrink(size, noisy, self.strength) for size in self.sizes], 0)


@dataclass(frozen=True)
class Wiener(Filter):
    """Wiener's filter on the sliding DCT, for the pilot's spectrum."""

    size: str
    strength: float = 1

    cost = 2.0

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        noisy = self._noisy(image, earlier)
        return image.bank.shrink(self.size, noisy, self.strength, self._pilot(image, earlier))


@dataclass(frozen=True)
class Blur(Filter):
    """A Gaussian of this standard deviation. With it the blend cannot do much worse than a blur."""

    width: float

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        y = self._noisy(image, earlier).y
        width = self.width * image.strength**0.5
        return scipy.ndimage.gaussian_filter(y, width, axes=range(1, y.ndim))


class NonLocalMeans(Filter):
    cost = 4.0

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        return image.bank.average(self._noisy(image, earlier), self._pilot(image, earlier), 0.5)


@dataclass(frozen=True)
class PatchGroups(Filter):
    """Ridge regression in groups of similar patches."""

    strength: float = 1
    is_wide: bool = False  # in a volume, with larger patches from further away

    cost = 20.0
    has_lattice = True

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        noisy = self._noisy(image, earlier)
        return image.bank.regress(noisy, self._pilot(image, earlier), self.strength, self.is_wide)


class LowRank(Filter):
    """Shrinkage of the singular values across channels; with a pilot, by Wiener's filter."""

    cost = 10.0
    has_lattice = True

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        noisy = self._noisy(image, earlier)
        return low_rank(noisy.y, noisy.level, self._pilot(image, earlier) if self.pilot else None)
