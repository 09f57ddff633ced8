"""The members of the blend for deconvolution above a background."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from suretune.denoisers.base import Denoiser
from suretune.psf.shape import moments
from suretune.solvers.positive import Descent, Scene
from suretune.util.arrays import Array

# The iterations without a penalty that all members start from.
START = 20
# In σ. Smoothing on the scale of a bright star would leave the sky no prior but a quadratic one.
BRIGHTEST = 30


@dataclass(frozen=True)
class Deconvolution:
    """For each channel, a descent that has begun. All is in units of σ above the background."""

    starts: Sequence[Descent]
    brightness: Array
    lam: float = 0.0
    wants_x: bool = True  # a risk estimate needs only the blur
    cache: dict[tuple[str, float], Array] | None = None
    changes: dict[str, float] = field(default_factory=dict)  # of each fit, in its last iterations

    @classmethod
    def begin(cls, scenes: Sequence[Scene], brightness: Array, y: Array) -> "Deconvolution":
        starts = [Descent(scene, channel) for scene, channel in zip(scenes, y, strict=True)]
        for start in starts:
            start.advance(0, 0, 0, START)
        return cls(starts, brightness)


@dataclass(frozen=True)
class NonNegativeFit(Denoiser[Deconvolution]):
    """Its estimate is a pair: x in the image's frame, and the blur of the whole scene."""

    iterations: int
    order: int = 0  # of the penalty's differences; with no penalty, x ≥ 0 alone makes it sparse
    weight: float = 0.0  # its λ, over the tuned one
    smoothing: float = 0.0  # of the penalty, over the scene's brightness

    def __call__(self, image: Deconvolution, earlier: Mapping[str, Array]) -> Array:
        lam = self.weight * image.lam
        cache = {} if image.cache is None else image.cache
        if (self.name, lam) not in cache:
            pair = np.empty((2, len(image.starts), *image.starts[0].y.shape), np.float32)
            changes = []
            for channel, start in enumerate(image.starts):
                x, mean, change = self._descend(start, lam, image.brightness[channel])
                pair[0, channel] = x
                pair[1, channel] = mean
                changes.append(change)
            image.changes[self.name] = max(changes)
            cache[self.name, lam] = pair
        return cache[self.name, lam] if image.wants_x else cache[self.name, lam][1]

    def _descend(self, start: Descent, lam: float, brightness: float) -> tuple[Array, Array, float]:
        scene = start.scene
        run = Descent(scene, start.y, start.x.copy())
        smoothing = self.smoothing * min(brightness, BRIGHTEST) + 0.01
        count = round(self.iterations * (1 + math.log10(max(brightness / BRIGHTEST, 1))))
        earlier_mean = run.advance(self.order, lam, smoothing, count, START)
        mean = scene.blurred(run.x)
        if not self.order:  # it is stopped early on purpose
            return run.x[scene.frame], mean, 0.0
        change = math.sqrt(scene.weighted((mean - earlier_mean) ** 2, mean).mean())
        run.x[scene.frame] *= _flux_correction(start.y, mean, scene)
        return run.x[scene.frame], scene.blurred(run.x), change


# Set on simulated filaments and spots.
SMOOTHEST = NonNegativeFit("hessian-positive", 50, order=2, weight=1.0, smoothing=0.3)
CLOSEST = NonNegativeFit("sparse-late", 80)
MEMBERS = (
    SMOOTHEST,
    NonNegativeFit("tv-positive", 50, order=1, weight=1.5, smoothing=0.1),
    NonNegativeFit("sparse", 15),
    CLOSEST,
)


def _flux_correction(y: Array, mean: Array, scene: Scene) -> Array:
    """The factor that gives each source back the flux that the penalty took."""
    widths = [round(w) | 1 for w in np.clip(9 * moments(scene.psf)[1], 7, 15)]
    filled = y if scene.seen is None else np.where(scene.seen, y, mean)
    observed = scipy.ndimage.uniform_filter(filled, widths) + 0.3
    fitted = scipy.ndimage.uniform_filter(mean, widths) + 0.3
    return scipy.ndimage.uniform_filter(np.clip(observed / fitted, 0.3, 3), 3)
