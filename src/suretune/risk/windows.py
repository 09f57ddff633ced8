"""The risk of a large array, from that of a random sample of its windows."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from suretune.risk.estimate import RiskEstimate
from suretune.risk.sure import LARGE_RESOLUTION
from suretune.tiled.sample import Sample
from suretune.util.arrays import Array


class Sums(NamedTuple):
    """What adds up over windows, in the data's units. Derivatives are in λ, or in a blend."""

    risk: float
    variance: float
    dof: Array
    gradient: Array
    gradient_variance: Array
    curvature: Array
    trace: float
    observations: float
    saturated: float


class Totals:
    """The sums of some of a sample's windows, scaled up to the whole. A blank window has none."""

    def __init__(self, sample: Sample, sums: Sequence[Sums | None]) -> None:
        windows = sample.windows[: len(sums)]
        area = math.prod(part.stop - part.start for part in windows[0].index)
        shares = np.array([window.share for window in windows])
        # How many windows of the whole array each one stands for.
        self.weights = shares * math.prod(sample.source.grid) / area / shares.sum()
        self._unseen = 1 - len(windows) / sample.population
        self._sums = sums
        self._is_stratified = sample.is_stratified

    def _rows(self, name: str) -> Array:
        """A row for each window, with zeros for the blank ones."""
        values = np.array([getattr(sums, name) for sums in self._sums if sums], float)
        rows = np.zeros((len(self._sums), *values.shape[1:]))
        rows[[sums is not None for sums in self._sums]] = values
        return rows

    @cached_property
    def total(self) -> Sums:
        def summed(name: str) -> Any:
            power = 2 if name.endswith("variance") else 1
            return np.tensordot(self.weights**power, self._rows(name), 1)

        return Sums(*map(summed, Sums._fields))

    def _sampling_variance(self, rows: Array) -> Array:
        """Of their total, had other windows been drawn."""
        mean = np.average(rows, 0, self.weights)
        if self._is_stratified:  # only the differences between neighbours in the order are chance
            terms = np.einsum("k,k...->k...", self.weights, rows - mean)
            return self._unseen * np.sum(np.diff(terms, axis=0) ** 2, 0) / 2
        return self._unseen * np.tensordot(self.weights**2, (rows - mean) ** 2, 1)

    def expected_loss(self, lam: Array) -> float:
        """By how much the sample's best λ is likely to miss the least risk of the whole."""
        bends = np.diag(self.total.curvature) + np.abs(self.total.gradient) / lam
        scatter = self._sampling_variance(self._rows("gradient"))
        return float(np.sum(scatter / np.where(bends, bends, 1)) / 2)

    def estimate(self) -> RiskEstimate:
        """For a search. Its error leaves out that of the sampling, which all trials share."""
        total = self.total
        return RiskEstimate(
            risk=float(total.risk),
            risk_error=math.sqrt(total.variance),
            gradient=total.gradient,
            gradient_error=np.sqrt(total.gradient_variance),
            curvature=total.curvature,
            dof=float(total.dof[0]),
            sigma=math.sqrt(total.trace / total.observations),
            resolution=LARGE_RESOLUTION,
        )

    def reported(self, coefficients: Array | None = None) -> dict[str, Any]:
        """The risk, its whole standard error and the dof: of a blend with these `coefficients`."""
        risks = self._rows("risk")
        dof = self.total.dof[0]
        if coefficients is not None:
            others = coefficients[1:]
            risks += (self._rows("gradient") + self._rows("curvature") @ others / 2) @ others
            dof += self.total.dof[1:] @ others
        variance = self.total.variance * (1 - self._unseen) + self._sampling_variance(risks)
        return {
            "risk": float(self.weights @ risks),
            "risk_error": math.sqrt(variance),
            "dof": float(dof),
        }
