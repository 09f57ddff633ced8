"""A random sample of windows, and the risk of the whole array that it shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from suretune.risk.estimate import RiskEstimate
from suretune.risk.sure import LARGE_RESOLUTION
from suretune.tiled import tile
from suretune.tiled.source import Source
from suretune.tiled.tile import Measured, Sums, Task
from suretune.tiled.tiling import Window
from suretune.util.arrays import Array

FIRST, MOST = 32, 1024


@dataclass
class WindowSample:
    """The first `size` of `windows`, out of `population` in all."""

    source: Source
    task: Task
    windows: Sequence[Window]
    population: int
    size: int

    def measure(self, lam: Array, tolerance: float, blend: tile.Blending | None = None) -> "Totals":
        work = partial(
            tile.measure, task=self.task, lam=lam, tolerance=tolerance, blend=blend, workers=1
        )
        chosen = self.windows[: self.size]
        return Totals(self, chosen, self.source.each(work, chosen))


class Totals:
    """The windows' sums, scaled up to the whole array."""

    def __init__(
        self, sample: WindowSample, windows: Sequence[Window], found: Sequence[Any]
    ) -> None:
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

    def risk_variance(self, coefficients: Array | None) -> float:
        """With that of the sampling. `coefficients` are those of the blend's tangents."""
        risks = self._rows("risk")
        if coefficients is not None:
            slopes = self._rows("gradient") + self._rows("curvature") @ coefficients / 2
            risks += slopes @ coefficients
        return float(self.total.variance * (1 - self.unseen) + self.sampling_variance(risks))

    def expected_loss(self, lam: Array) -> float:
        bends = np.diag(self.total.curvature) + np.abs(self.total.gradient) / lam
        scatter = self.sampling_variance(self._rows("gradient"))
        return float(np.sum(scatter / np.where(bends, bends, 1)) / 2)

    def at(self, lam: Array) -> RiskEstimate:
        total = self.total
        return RiskEstimate(
            lam=lam,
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
