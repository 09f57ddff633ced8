"""What a criterion for an exponential family gives at one λ."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from suretune.arrays import Array, inner
from suretune.likelihood.model import Fit


class Score(NamedTuple):
    """`merit` is what a search minimises: the risk, about on the scale of a deviance."""

    risk: float
    risk_error: float
    merit: float
    fits: Sequence[Fit]

    @classmethod
    def of(cls, terms: Array, offset: float, merit: float, fits: Sequence[Fit]) -> "Score":
        """The risk is `offset` + Σ `terms`, which must be of about equal mean."""
        spread = float(np.abs(terms - terms.mean()).max()) or 1.0  # their squares may overflow
        error = math.sqrt(len(terms)) * spread * float(np.std(terms / spread))
        return cls(offset + float(terms.sum()), error, merit, fits)

    @property
    def dof(self) -> float | None:
        """Where the solver counts it."""
        counts = [fit.dof for fit in self.fits if fit.dof is not None]
        return float(np.mean(counts)) if counts else None

    @property
    def leaves_structure(self) -> bool:
        """Whether neighbouring residuals are alike, so that finer detail is yet to be fitted."""
        fit = self.fits[0]
        residuals = fit.sample.residuals(fit.eta)[fit.sample.seen].clip(-3, 3)
        residuals -= residuals.mean()
        alike = inner(residuals[1:], residuals[:-1]) * math.sqrt(len(residuals))
        return alike > 2.5 * inner(residuals, residuals)


# Of the weights, and whether rough fits will do.
Scorer: TypeAlias = Callable[[Array, bool], Score]
