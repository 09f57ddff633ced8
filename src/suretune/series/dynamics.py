"""A series as a smooth trend that may jump, plus noise: the one score for all its models.

The score is the deviance of predicting each point from those before it. The noise's variance adapts
as it goes, so a burst or a tall peak costs every model about the same.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from suretune.util.arrays import Array, median

# The most points on which the parameters are sought.
MOST = 3000
# The logarithm of the variance of the slope's steps, over the noise's. Past the first the trend
# follows single points, as only that of a clean curve may.
STIFF = -3.0
SOFTEST = 12.0
STIFFEST = -25.0
HIGHEST_RHO = 0.995
# Longer gaps count as so many typical steps, for the sake of rounding.
LONGEST_STEP = 1000
# The prior share of outliers, with heavy tails and without.
HEAVY = 0.03
LIGHT = 1e-4


class Dynamics(NamedTuple):
    log_bend: float
    rho: float = 0.0
    nugget: float = 1.0  # the share of the noise's variance that is white
    outliers: float = HEAVY


class Best(NamedTuple):
    dynamics: Dynamics
    deviance: float


def typical_step(x: Array) -> float:
    """With short gaps averaged in."""
    steps = np.diff(x)
    return float(np.mean(steps[steps < 4 * median(steps[steps > 0])]))


class Filter:
    """For values at the increasing `x`, whose noise is in proportion to `shape`."""

    def __init__(self, x: Array, shape: Array | None = None, unit: float | None = None) -> None:
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.kernels import kalman

        self.kernels = kalman
        self.x = x
        self.unit = unit or typical_step(x)
        self.steps = np.minimum(np.diff(x, prepend=x[0]) / self.unit, LONGEST_STEP)
        self.shape = np.ones(len(x)) if shape is None else shape / np.exp(np.log(shape).mean())
        self.is_robust = True  # it finds jumps and outliers, and follows a changing variance
        self.loose = np.zeros(len(x), bool)  # where the trend is known to jump
        self.track = np.zeros((len(x), kalman.COLUMNS))

    def _run(self, y: Array, dynamics: Dynamics, scale: float) -> float:
        log_bend, rho, nugget, outliers = map(float, dynamics)
        arrays = (self.steps, np.ascontiguousarray(y, float), self.shape, self.loose)
        bend = math.exp(log_bend)
        deviance = self.kernels.run_filter(*arrays, bend, rho, nugget, outliers, scale, self.track)
        return float(deviance)

    def run_plainly(self, y: Array, dynamics: Dynamics) -> None:
        """With no jumps or outliers, and a constant variance."""
        kalman = self.kernels
        self.track[: len(y), kalman.SCALE :] = (1, 0, 0)
        self._run(y, dynamics, 0.0)

    def deviance(self, y: Array, dynamics: Dynamics) -> float:
        if not self.is_robust:
            return self._gaussian_deviance(y, dynamics)
        first = y[: self.kernels.WARM_UP]
        self.run_plainly(first, dynamics)
        sizes = np.abs(self._errors(first))
        sigma = 1.25 * np.minimum(sizes, 4 * median(sizes)).mean() if len(sizes) else 0.0
        return self._run(y, dynamics, float(sigma**2) or 1e-12 * float(np.ptp(y)) ** 2 or 1.0)

    def _gaussian_deviance(self, y: Array, dynamics: Dynamics) -> float:
        """The restricted likelihood's."""
        self.run_plainly(y, dynamics)
        squares = self._errors(y) ** 2
        variances = self.track[:, self.kernels.VARIANCE]
        logs = np.log(variances[self.kernels.UNSCORED :]).sum()
        return float(len(squares) * np.log(squares.mean() + 1e-300) + logs)

    def _errors(self, y: Array) -> Array:
        kalman = self.kernels
        track = self.track[: len(y)]
        errors = (y - track[:, kalman.PREDICTED]) / np.sqrt(track[:, kalman.VARIANCE])
        return errors[kalman.UNSCORED :][~self.loose[kalman.UNSCORED : len(y)]]

    def sigma(self, y: Array, dynamics: Dynamics) -> float:
        """Of the noise, as a geometric mean over `shape`."""
        self.run_plainly(y, dynamics)
        squares = self._errors(y) ** 2
        return math.sqrt(np.mean(np.minimum(squares, 50 * median(squares) or np.inf)))

    def whitened(self, columns: Array) -> Array:
        """By the last run. The trend is then gone from each, and the noise white."""
        return self.kernels.whitened(self.steps, self.track, np.ascontiguousarray(columns, float))

    def at(self, x: Array, y: Array, dynamics: Dynamics) -> Array:
        """The best guess at new x within the span: the trend, and what the neighbours tell of the
        noise."""
        kalman = self.kernels
        self.deviance(y, dynamics)
        places = np.r_[self.x, x]
        order = np.argsort(places, kind="stable")
        places = places[order]
        whole = Filter(places, unit=self.unit)
        whole.shape = np.r_[self.shape, np.interp(x, self.x, self.shape)][order]
        # A jump may have come anywhere in the gap before it.
        after = np.searchsorted(self.x, places).clip(max=len(self.x) - 1)
        shares = whole.steps / np.maximum(self.steps[after], 1e-300)
        whole.track[:, kalman.JUMP] = self.track[after, kalman.JUMP] * shares
        whole.track[:, kalman.EXTRA] = np.r_[self.track[:, kalman.EXTRA], 0 * x][order]
        values = np.r_[y, np.nan * x][order]
        whole._run(values, dynamics, 0.0)
        found = np.empty(len(places))
        kalman.smooth(whole.steps, values, whole.track, found)
        return found[np.argsort(order)[len(self.x) :]]

    def best_white(self, y: Array, softest: float) -> Best:
        return self._best(y, Dynamics, [self._bends(softest)])

    def best_correlated(self, y: Array) -> Best:
        """AR(1) alone."""

        def dynamics(log_bend: float, t: float) -> Dynamics:
            # The trend is stiff against the noise's steps, which are small where ρ is near 1.
            return Dynamics(log_bend - 2 * math.log(math.cosh(t)), math.tanh(t), 0.0)

        def prior(_: float, t: float) -> float:
            # Near a ρ of 1 the noise could swallow the whole trend, which is unlikely.
            return 8 * max(t - 1.3, 0) ** 2

        grids = [self._bends(STIFF), np.linspace(0, math.atanh(HIGHEST_RHO), 6)]
        return self._best(y, dynamics, grids, prior)

    def best_mixed(self, y: Array) -> Best:
        """AR(1) and white noise together, under a trend of any stiffness."""

        def dynamics(log_bend: float, t: float, root: float) -> Dynamics:
            return Dynamics(log_bend, math.tanh(t), root * root)

        grids = [self._bends(SOFTEST, 6), np.linspace(0.3, 3.3, 3), np.linspace(0, 1, 3)]
        return self._best(y, dynamics, grids)

    def _bends(self, softest: float, spacing: float = 3.5) -> Array:
        stiffest = max(-4 * math.log(len(self.x)), STIFFEST)
        return np.linspace(stiffest, softest, 1 + math.ceil((softest - stiffest) / spacing))

    def _best(
        self,
        y: Array,
        dynamics: Callable[..., Dynamics],
        grids: Sequence[Array],
        prior: Callable[..., float] = lambda *_: 0.0,
    ) -> Best:
        middle = slice(max(len(y) - MOST, 0) // 2, (len(y) + MOST) // 2)
        part = Filter(self.x[middle], self.shape[middle], self.unit)
        part.loose = self.loose[middle]
        part.is_robust = self.is_robust

        def cost(*point: float) -> float:
            return part.deviance(y[middle], dynamics(*point)) + prior(*point)

        point = _least(cost, grids)
        return Best(dynamics(*point), self.deviance(y, dynamics(*point)) + prior(*point))


def _least(cost: Callable[..., float], grids: Sequence[Array]) -> tuple[float, ...]:
    """The best point of the grid, then of ever finer steps along each axis. The score jumps where a
    point turns into an outlier, so gradients would mislead."""
    costs = {point: cost(*point) for point in itertools.product(*(g.tolist() for g in grids))}
    best = min(costs, key=costs.__getitem__)
    for fraction in (1 / 2, 1 / 4, 1 / 4, 1 / 8, 1 / 16):
        for axis, grid in enumerate(grids):
            for sign in (-1, 1):
                moved = best[axis] + sign * fraction * (grid[1] - grid[0])
                point = (*best[:axis], min(max(moved, grid[0]), grid[-1]), *best[axis + 1 :])
                if point not in costs:
                    costs[point] = cost(*point)
                if costs[point] < costs[best]:
                    best = point
                    break
    return best
