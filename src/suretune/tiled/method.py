"""The method for tiles: its criterion is the risk summed over a sample of windows."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from suretune.methods.base import Fit, Method, negative_risk, unconverged
from suretune.methods.blend import Traits
from suretune.methods.splitting import TUNING, rough_parameters
from suretune.risk.blend import least_coefficients
from suretune.risk.estimate import RiskEstimate
from suretune.search.base import Search, Status
from suretune.search.monitor import Monitor
from suretune.tiled import tile
from suretune.tiled.sample import WindowSample
from suretune.util.arrays import Array

# Tighter than a search's, because what is left of the solver's error shows as seams.
TOLERANCE, BLUR_TOLERANCE = 0.05, 0.1
# The fraction of the risk, about 0.01 dB, that an unlucky sample may be expected to cost.
STABLE = 0.0023


@dataclass
class Tiled(Method):
    """A fit has no `x`. It leaves the `recipe` for every tile, and the counts of the whole."""

    sample: WindowSample
    pieces: list[Array]  # some windows that are not blank
    members: list[str]  # of the blend, if there is one
    coefficients: dict[str, float] | None
    recipe: tile.Recipe = field(init=False)

    def __post_init__(self) -> None:
        self._first = self.sample.size
        self._losses: dict[bytes, float] = {}

    def risk(self, lam: Array) -> RiskEstimate:
        totals = self.sample.measure(lam, TUNING.tolerance)
        self._losses[lam.tobytes()] = totals.expected_loss(lam)
        return totals.at(lam)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        """The sample grows until more windows would not change the choice."""
        # A guess goes as one over the roughness, so this is the guess for all the pieces together.
        sample, plans = self.sample, (self.sample.task.planned(y, 0) for y in self.pieces)
        lam = 1 / np.mean([1 / rough_parameters(p.problem, p.sigma, np.float32) for p in plans], 0)
        while True:
            best, status = search.minimise(self.risk, lam, monitor)
            lam = best.lam
            stable = self._losses[lam.tobytes()] <= STABLE * abs(best.risk)
            if stable or sample.size >= len(sample.windows) or status is Status.CANCELLED:
                break
            sample.size = min(2 * sample.size, len(sample.windows))
        monitor.say("measuring the result")
        fit = self.fit(lam).ending(status)
        uncertain = (
            f"the array varies so much that {sample.size} windows of it leave the best "
            "regularisation parameter uncertain; restore its unlike parts apart"
        )
        return fit if stable else replace(fit, warnings=(uncertain, *fit.warnings))

    def fit(self, lam: Array) -> Fit:
        """The recipe rests on the first windows alone, so that a saved λ gives it again."""
        sample, blend = self.sample, self.coefficients
        tolerance = TOLERANCE if sample.task.options.psf is None else BLUR_TOLERANCE
        totals = sample.measure(lam, tolerance)
        point, early = totals.at(lam), totals.among_first(self._first)
        # The slowest windows are all but flat, and what is left of their error is too small to see.
        count = np.quantile([each.iterations for each in early], 0.8, method="higher")
        self.recipe = tile.Recipe(sample.task, lam, int(count))
        found = point._replace(risk_error=math.sqrt(totals.risk_variance(None)))
        if self.members:
            parts = zip(*(each.traits for each in early), strict=True)
            traits = Traits(*(np.mean(part, 0) for part in parts))
            totals = sample.measure(lam, tolerance, (self.members, traits))
            total = totals.total
            if blend is None:
                used = least_coefficients(total.gradient, total.curvature, point.risk_error)
                blend = dict(zip(self.members, used.tolist(), strict=True))
            self.recipe = replace(self.recipe, coefficients=blend, traits=traits)
            others = np.array([*blend.values()])[1:]
            found = point._replace(
                risk=float(total.risk + (total.gradient + total.curvature @ others / 2) @ others),
                risk_error=math.sqrt(totals.risk_variance(others)),
                dof=float(total.dof @ np.r_[1, others]),
            )

        self.observations = round(totals.total.observations + totals.blank)
        self.saturated, kind = round(float(totals.total.saturated)), totals.measured[0]
        warnings = negative_risk(found, point.sigma) + ([kind.warning] if kind.warning else [])
        if not point.converged:
            warnings.append(unconverged(point.iterations))
        fit = Fit(
            x=np.zeros(0),
            lam=lam,
            blend=blend,
            iterations=point.iterations,
            converged=point.converged,
        )
        return fit.scored(found, kind.criterion, warnings)
