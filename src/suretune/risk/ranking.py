"""The errors of several denoisers relative to each other, from one set of probes.

With the same probes for all, most of SURE's noise cancels in the differences.

References
----------
Ramani, Blu and Unser, IEEE Trans. Image Processing 17 (2008), 1540–1554.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from suretune.noise.covariance import Covariance
from suretune.risk.formula import difference_step
from suretune.util.arrays import Array, generator, inner

# Probes are added until they hold so many values.
PROBED = 2**18
MOST_PROBES = 8
# A function that ignores a small step gets one of this many σ.
LONG_STEP = 0.25
# A function that may have jumped gets so many more probes, at this share of the step. One whose
# change has so many times the least energy did jump.
RETRIES = 6
SHORTER = 1 / 3
JUMP = 2.0

Denoise = Callable[[Array], Array]  # of what is added to y


class Response(NamedTuple):
    """An estimate, and its change along a probe for a step of one."""

    x: Array
    change: Array
    dof: float  # tr(JΣ), in the data's units
    probes: int = 1


class Ranking:
    """Of estimates from `y`, which has its channels first. Only the `scored` values count."""

    def __init__(self, y: Array, noise: Covariance, scored: Array, seed: int) -> None:
        assert noise.sigma is not None
        self.y = y
        self.noise = noise
        self.sigma = noise.sigma
        self.scored = scored
        self.count = int(scored.sum())
        self.seed = seed
        self.probes = min(math.ceil(PROBED / y.size), MOST_PROBES)

    def smooth_response(self, denoise: Denoise, x: Array) -> Response:
        """Of a function that is known neither to round nor to jump."""
        return _mean(self._probed(denoise, x, difference_step(self.count), self.probes))

    def response(self, denoise: Denoise, x: Array, has_levels: bool) -> Response:
        """`denoise` gives `x` for zero. `has_levels` says that the data are whole numbers."""
        step = difference_step(self.count)
        is_even = self.noise.is_white and self.noise.deviations is None
        if has_levels and is_even and self.sigma > 1 / LONG_STEP:
            # Whole levels suit any function, even one that rounds or meets ties.
            step = max(round(step * self.sigma), 1) / self.sigma
        elif np.array_equal(x, x.round()):
            # It may round its input. Dithered over whole levels, a step survives that on average.
            levels = max(math.ceil(2 * step * self.sigma), 2) / 2
            step = min(levels / self.sigma, 2 * LONG_STEP)
            return _mean(self._probed(denoise, x, step, self.probes, is_dithered=True))
        found = self._probed(denoise, x, step, self.probes)
        if np.mean(found[0].change[self.scored] == 0) > 0.9:
            return _mean(self._probed(denoise, x, LONG_STEP, self.probes, is_dithered=True))
        if all(_energy(each) <= JUMP * each.dof for each in found):
            return _mean(found)
        # An iteration that stops by a tolerance may have stopped elsewhere, and changed all of x.
        shorter = self._probed(denoise, x, step, RETRIES, shortening=SHORTER)
        most = JUMP * min(map(_energy, found + shorter))
        steady = [each for each in found if _energy(each) <= most]
        return _mean(steady or [each for each in shorter if _energy(each) <= most])

    def _probed(
        self,
        denoise: Denoise,
        x: Array,
        step: float,
        count: int,
        is_dithered: bool = False,
        shortening: float = 1.0,
    ) -> list[Response]:
        step = shortening * self.noise.step(step, self.sigma)
        random = generator(self.seed, stream=0)
        dither = generator(self.seed, stream=4)
        found = []
        for _ in range(count):
            direction, against = self._probe(step, random)
            if is_dithered:
                direction = direction * dither.uniform(0, 2, x.shape)
            moved = denoise(step * self.sigma * direction * self.scored)
            change = (moved - x) / step * self.scored
            dof = self.sigma * inner(change, against) / self.noise.model.caution
            found.append(Response(x, change, dof))
        return found

    def _probe(self, step: float, random: np.random.Generator) -> tuple[Array, Array]:
        if not self.noise.is_white:
            return self.noise.probe(step, random)
        signs = 2.0 * random.integers(2, size=self.y.shape) - 1
        direction = self.noise.restore.apply(signs)
        return direction, direction

    def risk(self, response: Response) -> float:
        """The mean squared error, but for a constant that all estimates share."""
        residual = (response.x - self.y) * self.scored
        return (inner(residual, residual) + 2 * response.dof) / self.count

    def standard_error(self, one: Response, other: Response) -> float:
        """Of the difference in `risk`: from the noise, the probes and an estimated level."""
        apart = self._variance_along((one.x - other.x) * self.scored)
        changes = self._variance_along(one.change - other.change)
        probes = min(one.probes, other.probes)
        model = self.noise.model
        from_level = 4 * model.level_error * model.estimated * (one.dof - other.dof)
        variance = 4 * apart + 4 * (1 + 1 / probes) * changes + from_level**2
        return math.sqrt(max(variance, 0)) / self.count

    def _variance_along(self, values: Array) -> float:
        weighted = self.noise.restore.apply(values)
        return self.sigma**2 * inner(weighted, self.noise.times(weighted))


def _energy(response: Response) -> float:
    return inner(response.change, response.change)


def _mean(responses: list[Response]) -> Response:
    dof = float(np.mean([each.dof for each in responses]))
    return responses[0]._replace(dof=dof, probes=len(responses))
