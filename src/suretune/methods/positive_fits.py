"""The fits above a floor that `Positive` blends."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from suretune.psf.shape import moments
from suretune.solvers.positive import Descent, Scene
from suretune.util.arrays import Array

# For each member: the order of its differences; its λ, over the tuned one; its smoothing, over the
# scene's brightness; and its iterations after the START that all share. With no penalty, x ≥ 0
# alone makes it sparse. Set on simulated filaments and spots.
MEMBERS = {
    "hessian-positive": (2, 1.0, 0.3, 50),
    "tv-positive": (1, 1.5, 0.1, 50),
    "sparse": (0, 0.0, 0.0, 15),
    "sparse-late": (0, 0.0, 0.0, 80),
}
START = 20
# In σ. Smoothing on the scale of a bright star would leave the sky no prior but a quadratic one.
BRIGHTEST = 30


def _lost_light(y: Array, mean: Array, scene: Scene) -> Array:
    """The factor that gives each source back the flux that the penalty took."""
    widths = [round(w) | 1 for w in np.clip(9 * moments(scene.psf)[1], 7, 15)]
    filled = y if scene.seen is None else np.where(scene.seen, y, mean)
    seen, fitted = (scipy.ndimage.uniform_filter(part, widths) + 0.3 for part in (filled, mean))
    return scipy.ndimage.uniform_filter(np.clip(seen / fitted, 0.3, 3), 3)


class Fits:
    """The members for one y, which is in units of σ above the floor."""

    def __init__(self, scenes: Sequence[Scene], brightness: Array, y: Array) -> None:
        self._starts = [Descent(scene, part) for scene, part in zip(scenes, y, strict=True)]
        self._brightness = brightness
        self.changes: dict[str, float] = {}  # of the members that are minimisers
        for start in self._starts:
            start.advance(0, 0, 0, START)

    def member(self, name: str, lam: float) -> tuple[Array, Array]:
        """x in the frame, and its blur."""
        order, share, smoothing, count = MEMBERS[name]
        parts, change = [], 0.0
        for start, brightness in zip(self._starts, self._brightness, strict=True):
            run, scene = Descent(start.scene, start.y, start.x.copy()), start.scene
            longer = 1 + math.log10(max(brightness / BRIGHTEST, 1))
            earlier = run.advance(
                order,
                share * lam,
                smoothing * min(brightness, BRIGHTEST) + 0.01,
                round(count * longer),
                START,
            )
            mean = scene.blurred(run.x)
            moved = scene.weighted((mean - earlier) ** 2, mean)
            if order:
                run.x[scene.frame] *= _lost_light(start.y, mean, scene)
                mean = scene.blurred(run.x)
            parts.append((run.x[scene.frame], mean))
            change = max(change, math.sqrt(moved.mean()))
        self.changes[name] = change * bool(order)
        x, means = zip(*parts, strict=True)
        return np.array(x), np.array(means)
