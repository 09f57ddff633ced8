"""Observations from a family, and what follows from its loss."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from suretune.noise.family import LARGEST_EXPONENT, Family
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Sample:
    """Flat totals and sizes. Both are zero in a gap."""

    family: Family
    total: Array
    size: Array

    @classmethod
    def of(cls, family: Family, total: Array, size: Array | float) -> "Sample":
        """From the family's `statistics`."""
        sizes = np.where(np.isnan(total), 0.0, size).ravel()
        return cls(family, np.where(sizes > 0, total.ravel(), 0.0), sizes)

    def scaled(self, factors: Array | float) -> "Sample":
        return replace(self, total=self.total * factors, size=self.size * factors)

    def __sub__(self, part: "Sample") -> "Sample":
        return replace(self, total=self.total - part.total, size=self.size - part.size)

    def loss(self, eta: Array) -> tuple[Array, Array, Array]:
        return self.family.loss(eta, self.total, self.size)

    def information(self, eta: Array) -> Array:
        """Fisher's: the mean of the curvature, and the variance of the slope."""
        return self.family.loss(eta, self.size * self.family.mean(eta), self.size)[2]

    def pull(self, eta: Array) -> Array:
        """−∂²ℓ/∂η∂y, the C of Theorem 1 with its sign changed."""
        unit = self.size if self.family.averages else np.ones(len(eta))
        return -self.family.loss(eta, unit, 0 * unit)[1]

    def residuals(self, eta: Array) -> Array:
        """Pearson's, which have variance 1."""
        return -self.loss(eta)[1] / np.sqrt(self.information(eta) + 1e-200)

    @cached_property
    def seen(self) -> Array:
        return self.size > 0

    @cached_property
    def own(self) -> Array:
        """The η that each observation alone would choose: infinite for a count of zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.seen, self.family.link(self.total / self.size), 0)

    @cached_property
    def least(self) -> Array:
        """Each observation's loss at its own η, from which the deviance counts."""
        return self.loss(self.own.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT))[0]

    @cached_property
    def level(self) -> float:
        """The best constant η, or 0 if that is infinite."""
        with np.errstate(divide="ignore"):
            level = float(self.family.link(self.total.sum() / self.size.sum()))
        return level if np.isfinite(level) else 0.0
