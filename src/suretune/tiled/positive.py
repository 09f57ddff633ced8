"""Deconvolution above a floor, in tiles. It is tuned on the busiest window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.methods.blend import Blend
from suretune.methods.positive import Positive, is_better
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.tiled import tile
from suretune.tiled.method import Tiled
from suretune.tiled.sample import WindowSample
from suretune.util.arrays import Array


@dataclass
class TiledPositive(Method):
    """As `Tiled`. The `rival` is used if it does better on that window."""

    positive: Positive
    sample: WindowSample
    pieces: list[Array]
    rival: Tiled | None

    def fit(self, lam: Array) -> Fit:
        return self._scaled(self.positive.fit(lam))

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        fit = self.positive.tune(search, start, monitor)
        if self.rival is None:
            return self._scaled(fit)
        blend = Blend(self.positive.problem, self.positive.stein)
        if not is_better(blend.tune(search, start, monitor), fit):
            return self._scaled(fit)
        monitor.history.clear()
        fit, rival = self.rival.tune(search, start, monitor), self.rival
        self.recipe = rival.recipe
        self.observations = rival.observations
        self.saturated = rival.saturated
        return fit

    def _scaled(self, fit: Fit) -> Fit:
        """The error goes with the light."""
        source, problem = self.sample.source, self.positive.problem
        assert problem.floor is not None
        self.recipe = tile.Recipe(self.sample.task, fit.lam, 0, fit.blend, None, fit.unexplained)
        self.observations, self.saturated = source.channels * math.prod(source.grid), 0
        floor = problem.floor.levels.mean()
        light = np.mean([np.nanmean(piece) - floor for piece in self.pieces])
        share = min(max(light / (problem.observed.mean() - floor), 0.01), 1)
        scale = share * self.observations / problem.y.size
        sums = {name: scale * getattr(fit, name) for name in ("risk", "risk_error", "dof", "trace")}
        return replace(fit, **sums)
