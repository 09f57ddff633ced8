"""What every method does, and the fit that it returns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from suretune.noise import NoiseModel
from suretune.result.base import Findings
from suretune.risk.estimate import RiskEstimate
from suretune.risk.weighting import Weighting
from suretune.search.base import Search, Status
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array

NOT_UNIQUE = (
    "the minimiser is not unique: some x is in the null space of both the operator and the penalty "
    "(condition H0 fails), so one of many is returned; add a penalty that sees it"
)
NOT_CERTIFIED = (
    "the exact solver did not converge: rounding error kept it from proving optimality, "
    "so the problem is too ill-conditioned; rescale it or lower the order"
)
DIVERGED = "the iteration diverges, so the result is not finite; check its step sizes"


NEGATIVE_RISK = "the estimated risk is negative"


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Findings):
    """`x` and `mean` have their channels first, and `iterations` leaves out those of the trials."""

    x: Array
    sigma: float | None = None
    trace: float | None = None  # as in a `RiskEstimate`
    amplified: float = 0.0  # a mean squared error that the risk cannot see
    doubted: float = 0.0  # a further one that may be there, and only widens the interval
    passed: float | None = None  # the noise that the fit lets through, in σ², if not its dof
    noise: NoiseModel | None = None  # if the method identified it
    model_error: float = 0.0  # the variance that error in the PSF adds, over the brightness
    recipe: Any = None  # for the tiles of a large array
    saturated: int = 0  # of a large array
    predicted: Array | None = None  # Φx, where x is only the image's frame of a scene
    curve: dict[str, Any] | None = None  # the further fields of a `TrendResult`
    observations: int | None = None  # if not the entries of y that are seen
    link: Array | None = None  # of a GLM, flat and with its intercept
    best: Fit | None = None  # the figures at strength 1, if this is at another
    parts: tuple[Fit, ...] = ()  # of a sum of trends

    def scored(self, point: RiskEstimate, criterion: str, warnings: list[str]) -> Fit:
        """With a squared-error risk, in the user's units."""
        return replace(
            self,
            sigma=point.sigma if math.isfinite(point.risk) or criterion != "gcv" else None,
            risk=point.risk,
            risk_error=point.risk_error,
            criterion=criterion,
            dof=point.dof,
            trace=point.trace,
            gradient=point.gradient if len(point.gradient) == len(self.lam) else None,
            converged=self.converged and math.isfinite(point.risk),
            warnings=(*warnings, *self.warnings),
        )

    def scaled(self, factor: float) -> Fit:
        """For data that have so many times its error."""
        totals = ("risk", "risk_error", "dof", "trace")
        return replace(self, **{name: factor * getattr(self, name) for name in totals})

    def ending(self, status: Status, flat_is_settled: bool = True) -> Fit:
        """After a search that ended so."""
        if status is Status.MINIMUM or (status is Status.FLAT and flat_is_settled):
            return self
        return replace(self, converged=False, warnings=(status.value, *self.warnings))


class Method(ABC):
    """A problem's estimator as a function of λ, with the criterion that scores it if it has one."""

    @abstractmethod
    def fit(self, lam: Array) -> Fit: ...

    def risk(self, lam: Array) -> RiskEstimate:
        """The objective of a search."""
        raise NotImplementedError

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        assert start is not None
        best, status = search.minimise(self.risk, start, monitor)
        return replace(self.fit(best.lam), iterations=0).ending(status)

    def freeze(self, fit: Fit) -> Any:
        """The `Recipe` that repeats this fit on other data. Only methods for tiles need one."""
        raise NotImplementedError


def risk_warnings(weighting: Weighting, point: RiskEstimate, sigma: float) -> list[str]:
    found = [weighting.warning] if weighting.warning else []
    if not math.isfinite(point.risk):
        few = "λ leaves too few degrees of freedom unspent for GCV; raise it or pass sigma"
        return [*found, few if weighting.name == "gcv" else DIVERGED]
    if weighting.amplifies and point.risk_error > abs(point.risk):
        swamped = (
            f"the operator is so ill-conditioned that noise swamps the {weighting.name} risk; "
            "use risk='prediction', or pass a damped inverse as risk="
        )
        return [*found, swamped]
    return found + negative_risk(point, sigma)


def negative_risk(point: RiskEstimate, sigma: float) -> list[str]:
    warning = (
        f"{NEGATIVE_RISK}: y holds less noise than sigma = {sigma:.4g}, "
        "or noise that is not white; check sigma"
    )
    return [warning] if point.risk < -4 * point.risk_error else []


def unconverged(iterations: int) -> str:
    return (
        f"the solver did not converge in {iterations} iterations; check sigma and the "
        "regularisation parameters, or pass a solver with more max_iterations"
    )
