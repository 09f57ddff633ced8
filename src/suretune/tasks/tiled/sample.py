"""Tuning on a random sample of windows, which grows until more would not change the choice."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import dask
import numpy as np

from suretune.arrays import Array
from suretune.risk.sure import LARGE_RESOLUTION, Assessment
from suretune.tasks.criterion import TUNING
from suretune.tasks.pictures.blend import Traits
from suretune.tasks.tiled import tile
from suretune.tasks.tiled.source import Source
from suretune.tasks.tiled.tile import Measured, Sums, Task
from suretune.tasks.tiled.tiling import Window
from suretune.tuning import search

FIRST, MOST = 32, 1024
# The share of the risk, about 0.01 dB, that an unlucky sample may be expected to cost.
STABLE = 0.0023


@dataclass
class Sample:
    """The first `size` of `windows`, out of `population` in all."""

    source: Source
    task: Task
    windows: Sequence[Window]
    population: int
    size: int
    doubts: list[str] = field(default_factory=list)

    def measure(self, lam: Array, tolerance: float, traits: Traits | None = None) -> "Reading":
        work = dask.delayed(tile.measure)
        settings = [
            dask.delayed(each, traverse=False) for each in (self.task, lam, tolerance, traits)
        ]
        chosen = self.windows[: self.size]
        calls = [work(self.source.part(w.index), w.number, *settings, workers=1) for w in chosen]
        return Reading(self, chosen, dask.compute(*calls))

    def tuned(self, lam: Array, seen: Callable[[Assessment], object]) -> search.Search[Assessment]:
        readings: dict[bytes, Reading] = {}

        def evaluate(lam: Array) -> Assessment:
            reading = readings[lam.tobytes()] = self.measure(lam, TUNING.tolerance)
            seen(point := reading.at(lam))
            return point

        while True:
            found = search.minimise(evaluate, lam)
            lam = found.best.lam
            if readings[lam.tobytes()].expected_loss(lam) <= STABLE * abs(found.best.risk):
                return found
            if self.size >= len(self.windows):
                self.doubts.append(
                    f"the array varies so much that {self.size} windows of it leave the best "
                    "weight uncertain; restore its unlike parts apart"
                )
                return found
            self.size = min(2 * self.size, len(self.windows))


class Reading:
    """The windows' sums, scaled up to the whole array."""

    def __init__(self, sample: Sample, windows: Sequence[Window], found: Sequence[Any]) -> None:
        area = math.prod(part.stop - part.start for part in windows[0].index)
        shares = np.array([window.share for window in windows])
        self.scale = math.prod(sample.source.grid) / area / shares.sum()
        self.unseen = 1 - len(windows) / sample.population
        self.measured = [each for each in found if isinstance(each, Measured)]
        self._shares, self._used = shares, np.array([isinstance(each, Measured) for each in found])
        self.blank = self.scale * shares @ [0 if isinstance(n, Measured) else n for n in found]

    def among_first(self, count: int) -> list[Measured]:
        return self.measured[: int(self._used[:count].sum())]

    def _rows(self, name: str) -> Array:
        """A row for each window, with zeros for the blank ones."""
        values = np.array([getattr(each.sums, name) for each in self.measured], float)
        rows = np.zeros((len(self._used), *values.shape[1:]))
        rows[self._used] = values
        return rows

    @cached_property
    def total(self) -> Sums:
        def summed(name: str) -> Any:
            power = 2 if name.endswith("variance") else 1
            return np.tensordot((self.scale * self._shares) ** power, self._rows(name), 1)

        return Sums(*map(summed, Sums._fields))

    def sampling_variance(self, values: Array) -> Array:
        """Of the total of `values`, had other windows been drawn."""
        mean = np.average(values, 0, self._shares)
        return self.unseen * np.tensordot((self.scale * self._shares) ** 2, (values - mean) ** 2, 1)

    def risk_variance(self, shares: Array | None) -> float:
        """With that of the sampling. `shares` are those of the blend's lanes."""
        risks = self._rows("risk")
        if shares is not None:
            risks += (self._rows("gradient") + self._rows("curvature") @ shares / 2) @ shares
        return float(self.total.variance * (1 - self.unseen) + self.sampling_variance(risks))

    def expected_loss(self, lam: Array) -> float:
        bends = np.diag(self.total.curvature) + np.abs(self.total.gradient) / lam
        return float(
            np.sum(self.sampling_variance(self._rows("gradient")) / np.where(bends, bends, 1)) / 2
        )

    def at(self, lam: Array) -> Assessment:
        total = self.total
        return Assessment(
            lam=lam,
            estimate=np.zeros(0),
            risk=float(total.risk),
            risk_error=math.sqrt(total.variance),
            gradient=total.gradient,
            gradient_error=np.sqrt(total.gradient_variance),
            curvature=total.curvature,
            dof=float(total.dof[0]),
            sigma=math.sqrt(total.trace / total.observations),
            iterations=max(each.iterations for each in self.measured),
            converged=all(each.converged for each in self.measured),
            resolution=LARGE_RESOLUTION,
        )
