"""The default for images: a penalised fit and several denoisers, blended by the risk estimate."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from suretune.denoisers.base import Ensemble
from suretune.denoisers.catalogue import MANY_CHANNELS
from suretune.denoisers.image import Image
from suretune.jet import Jet
from suretune.methods.base import Fit
from suretune.methods.fitted_image import Traits, fitted_images  # old pickles find Traits here
from suretune.methods.gaps import with_settled_holes
from suretune.methods.recipe import Recipe
from suretune.methods.splitting import Splitting
from suretune.problem import Problem
from suretune.problem.units import Units, normalised
from suretune.risk.blend import blend
from suretune.risk.estimate import RiskEstimate
from suretune.risk.stein import Stein
from suretune.risk.sure import Sure
from suretune.solvers.base import Stopping, ease_in, iterate
from suretune.solvers.choice import suited_to
from suretune.solvers.cost import Cost
from suretune.util import progress
from suretune.util.arrays import Array, channel_column
from suretune.util.threads import cores

# Fewer values than this cannot tell the estimates apart.
FEWEST_VALUES = 400
# The filters work in float32, which loses the finite-difference steps past this many σ.
WIDEST_RANGE = 1e5


@dataclass(frozen=True)
class Blend(Splitting):
    """λ is tuned for the penalised fit alone, which is the first member of the `ensemble`."""

    ensemble: Ensemble[Image] = field(kw_only=True)
    unblended_warnings: tuple[str, ...] = ()  # for data that allow no blend

    @property
    def searching(self) -> float:
        return fitting_share(self.problem)

    def conclude(self, stein: Stein, criterion: Any, point: RiskEstimate, units: Units) -> Fit:
        y = criterion.formula.cost.y
        given = self.ensemble.shares
        is_small = given is None and y.size // min(len(y), MANY_CHANNELS) < FEWEST_VALUES
        if is_small or stein.is_gcv or not _fits_float32(y):
            lower = _lower_bound(self.problem, units)
            if lower is not None:
                point = point._replace(estimate=np.maximum(point.estimate, lower))
            fit = super().conclude(stein, criterion, point, units)
            warnings = (*fit.warnings, *self.unblended_warnings)
            return replace(fit, blend={self.problem.names[0]: 1.0}, warnings=warnings)
        with progress.part(0.95, "choosing the blend"):
            jets = member_jets(self.problem, criterion, units, point.lam, self.ensemble)
        shares, x, found = blend(criterion.formula, jets, given)
        point = point._replace(
            estimate=x, risk=found.risk, risk_error=found.risk_error, dof=found.dof
        )
        fit = super().conclude(stein, criterion, point, units)
        return replace(fit, blend=self.ensemble.with_shares(shares).coefficients)


def member_jets(
    problem: Problem,
    criterion: Sure,
    units: Units,
    lam: Array,
    ensemble: Ensemble[Image],
    traits: Traits | None = None,
) -> list[Jet]:
    """The members' estimates for the data and for each perturbed copy, in the solvers' units."""
    data = [criterion.cost.y, *criterion.formula.perturbed()]
    pairs = zip(data, criterion.estimates(lam), strict=True)
    images = fitted_images(problem, criterion.cost, units, pairs, ensemble.has_lattice, traits)
    return ensemble.jets(images, _lower_bound(problem, units))


@dataclass(frozen=True)
class BlendRecipe(Recipe):
    """A penalised fit, alone or in a blend. All tiles take the same count of `iterations`, and the
    same `traits`, so that they agree where they meet."""

    iterations: int = 0
    traits: Traits | None = None
    is_for_the_whole: bool = False  # of an array in memory, and not for tiles

    def apply(self, problem: Problem) -> Fit:
        cost, units = normalised(problem, problem.assumed_sigma, np.float32)
        with progress.part(1 if self.ensemble is None else fitting_share(problem)):
            x = self._penalised_fit(cost, units)
            if self.is_for_the_whole and problem.operator.is_identity and problem.blank is not None:
                x = with_settled_holes(problem, units, x, self.lam)
        if self.ensemble is not None and _fits_float32(cost.y):
            evens_noise = self.is_for_the_whole and self.ensemble.has_lattice
            (image,) = fitted_images(problem, cost, units, [(cost.y, x)], evens_noise, self.traits)
            with progress.part(1):
                x = self.ensemble.combined(image, _lower_bound(problem, units))
        return Fit(x=units.of_estimate(x, problem), lam=self.lam)

    def _penalised_fit(self, cost: Cost, units: Units) -> Array:
        run = suited_to(cost).begin(cost, cost.y[np.newaxis], cores())
        lam = (self.lam / units.lam).astype(cost.y.dtype)[np.newaxis]
        ease_in([run], lam, self.iterations)
        iterate([run], lam, Stopping(0, 0, self.iterations), list)
        return run.value().copy()


def fitting_share(problem: Problem) -> float:
    """Of a blend's time, the usual share of its penalised fit."""
    return 0.1 if problem.operator.is_identity and problem.seen is None else 0.5


def _fits_float32(y: Array) -> bool:
    return bool(y[0].size > 1 and np.ptp(y) <= WIDEST_RANGE)


def _lower_bound(problem: Problem, units: Units) -> Array | None:
    """The background, in the solvers' units."""
    if problem.darkest is None:
        return None
    levels = (problem.darkest - units.offset) / units.scale
    return channel_column(levels.astype(np.float32), problem.y)
