"""What the methods share that are scored by Monte Carlo SURE, or by GCV."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from suretune.methods.base import Fit, Method, risk_warnings, unconverged
from suretune.problem import Problem
from suretune.problem.units import Units
from suretune.risk.estimate import RiskEstimate
from suretune.risk.stein import Stein
from suretune.risk.weighting import Weighting, choose, counting, within
from suretune.search.base import Search, Status
from suretune.search.monitor import Monitor
from suretune.search.newton import Newton
from suretune.util import progress
from suretune.util.arrays import Array

# GCV starts again from its own estimate of σ when its guess was off by more than this factor.
GUESS_SLACK, MOST_GUESSES = 3, 6


def weighting_of(problem: Problem, stein: Stein) -> Weighting:
    if stein.is_gcv:  # every whitened observation counts alike
        return counting(problem.y.shape, problem.seen)
    y = problem.y
    operator = problem.operator
    noise = problem.covariance
    found = choose(stein.risk, operator, y, stein.sigma, noise, stein.seed, problem.spread)
    if problem.scored is not None:
        found = within(found, problem.scored, noise)
    has_gaps = problem.seen is not None and found.name == "prediction"
    return replace(found, name="observed") if has_gaps else found


@dataclass(frozen=True)
class SteinMethod(Method):
    problem: Problem
    stein: Stein

    @property
    def searching(self) -> float:
        """The usual share of the time that the search takes."""
        return 0.95

    @abstractmethod
    def build(self, stein: Stein, searching: bool) -> tuple[Any, Units]:
        """The criterion, which has a `formula`, and the units that it works in."""

    @abstractmethod
    def guess(self, criterion: Any) -> Array:
        """Where a search begins, in those units."""

    def fit(self, lam: Array) -> Fit:
        def once(stein: Stein, _: Array | None) -> Fit:
            criterion, units = self.build(stein, searching=False)
            fit = self.conclude(stein, criterion, criterion(lam / units.lam), units)
            return replace(fit, lam=lam)

        return self._settling_sigma(once, lam)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        once = partial(self._search, search, monitor)
        return replace(self._settling_sigma(once, start), iterations=0)

    def _settling_sigma(self, work: Callable[[Stein, Array | None], Fit], lam: Array | None) -> Fit:
        """`work`, repeated for GCV until its steps suit the noise that it finds."""
        if not self.stein.is_gcv:
            return work(self.stein, lam)
        floor = self.problem.noise_floor
        sigma = max(self.stein.sigma, floor)
        for _ in range(MOST_GUESSES):
            fit = work(self.stein._replace(sigma=sigma), lam)
            guess = sigma
            sigma = max(guess if fit.sigma is None else fit.sigma, floor)
            lam = fit.lam
            if 1 / GUESS_SLACK < sigma / guess < GUESS_SLACK:
                break
        return fit

    def _search(self, search: Search, monitor: Monitor, stein: Stein, start: Array | None) -> Fit:
        criterion, units = self.build(stein, searching=True)
        guess = self.guess(criterion)
        monitor = monitor.through(units.of_risk)
        if stein.is_gcv and isinstance(search, Newton):  # below this, the guess of σ is too high
            noise = (criterion.formula.sigma / GUESS_SLACK) ** 2
            search = Newton(self.problem.covariance.observations * noise / 2, fails_below=True)
        first = guess if start is None else start / units.lam
        with progress.part(self.searching):
            found = search.minimise(criterion, first, monitor)
        if start is not None and found.status in (Status.FLAT, Status.UNSOLVED):
            # Far from the optimum the risk is level on both sides, and shows no way to it.
            again = search.minimise(criterion, guess, monitor)
            found = again if again.best.risk < found.best.risk else found
        fit = self.conclude(stein, criterion, found.best, units)
        # A flat risk is a fact about a penalty, but for a user's function it is a mistake.
        return fit.ending(found.status, flat_is_settled=bool(self.problem.penalties))

    def conclude(self, stein: Stein, criterion: Any, point: RiskEstimate, units: Units) -> Fit:
        weighting = criterion.formula.weighting
        shown = units.of_risk(point)
        fit = Fit(
            x=units.of_estimate(point.estimate, self.problem),
            lam=shown.lam,
            iterations=point.iterations,
            converged=point.converged,
            warnings=() if point.converged else (unconverged(point.iterations),),
        )
        return fit.scored(shown, weighting.name, risk_warnings(weighting, point, stein.sigma))


@dataclass(frozen=True)
class Unchanged(Method):
    """With no noise to remove, the best λ is zero and the error is none."""

    problem: Problem
    sigma: float

    def fit(self, lam: Array) -> Fit:
        x = Units.own(self.problem).of_estimate(self.problem.y, self.problem)
        point = RiskEstimate(risk=0.0, dof=float(x.size), sigma=self.sigma, gradient=0 * lam)
        remedy = "" if self.sigma else "; if part of it is noisy, pass sigma"
        warning = f"y shows no noise and is returned unchanged{remedy}"
        return Fit(x=x, lam=lam).scored(point, "prediction", [warning])
