"""A penalised likelihood, argmin Σ ℓ(η) + Σ λ_k R_k(x): what every kind of design shares."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from suretune.errors import InputError
from suretune.methods.base import NOT_UNIQUE, Fit, Method, unconverged
from suretune.noise import Family
from suretune.noise.dispersion import sign_correlations
from suretune.noise.residual import too_large
from suretune.risk.estimate import RiskEstimate
from suretune.risk.likelihood import FORMULAS, Scoring
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.solvers.glm.base import Differentiable, GlmSolver, Minimiser
from suretune.solvers.glm.sample import Sample
from suretune.util import progress
from suretune.util.arrays import Array, Shape, inner

# Past this many observations, splitting spares itself the traces and three of the five folds.
MANY = 20_000

NEWTON_FAILED = (
    "the Newton solver did not converge, so the problem is too ill-conditioned or all but has no "
    "minimiser; raise the regularisation parameter or lower the order"
)
SCORES_UNSOLVED = "a fit behind the criterion did not converge, so the risk is approximate"
SUNK = (
    "the estimate sinks towards zero where y is exactly zero, and depends on how those values were "
    "rounded; if they are missing, make them NaN"
)


class Likelihood(Method):
    """`shape` is that of the observations. `neighbours` are its axes along which the penalty ties
    η together, so that one observation can be predicted from the next."""

    solver: GlmSolver
    sample: Sample
    shape: Shape
    neighbours: tuple[int, ...] = ()
    has_design = False
    correlations: Array | None = None  # of the noise, along each axis, if the data tell
    zeros: Array | None = None  # where a continuous y is exactly zero, and so was raised a little
    scoring: Scoring | None = None

    @abstractmethod
    def laid_out(self, found: Minimiser, fit: Fit) -> Fit:
        """`fit`, whose `x` is still flat, with all that depends on the design."""

    def fit(self, lam: Array) -> Fit:
        return self._fit(lam, self.scoring.score(lam, False) if self.scoring else None)

    def risk(self, lam: Array) -> RiskEstimate:
        assert self.scoring is not None
        return self.scoring.score(lam, True)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        assert self.scoring is not None
        assert start is not None
        best, status = search.minimise(self.risk, start, monitor)
        is_rough = not self.solver.is_exact or self.solver.scores_roughly
        point = self.scoring.score(best.lam, is_rough)
        monitor.record(point)
        progress.say("fitting all the data")
        return self._fit(best.lam, point, tuned=True).ending(status)

    def _fit(self, lam: Array, point: RiskEstimate | None, tuned: bool = False) -> Fit:
        found = self.minimiser(self.sample, lam)
        fit = Fit(x=found.x, lam=lam, iterations=found.iterations, converged=found.converged)
        warnings = self.warnings_of(found)
        count = int(self.sample.seen.sum())
        if self.scoring is not None and point is not None:
            warnings += self.scoring.warnings
            if found.converged and not point.converged:
                warnings.append(SCORES_UNSOLVED)
            fit = replace(fit, risk=point.risk, risk_error=point.risk_error)
            converged = found.converged and point.converged
            fit = replace(fit, criterion=self.scoring.name, converged=converged)
        if tuned and not warnings:  # Pearson's residuals, which show overdispersion under a design
            warnings += too_large(self.sample.residuals(found.eta)[self.sample.seen])
        return self.laid_out(found, replace(fit, warnings=tuple(warnings), observations=count))

    def minimiser(self, sample: Sample, lam: Array) -> Minimiser:
        """From a cold start, so that it does not depend on what was tried before."""
        self.require_minimiser(sample, lam)
        return self.solver.fit(sample, lam)

    def require_minimiser(self, sample: Sample, lam: Array) -> None:
        if not sample.seen.any():
            raise InputError("all of y is missing")
        if self.solver.has_minimiser(sample, lam):
            return
        own = sample.own[sample.seen]
        if (own == -np.inf).all():
            cause = "every value of y is zero"
        elif (own == np.inf).all():
            cause = "every trial is a success"
        elif not lam.all():
            cause = "with a regularisation parameter of zero, nothing holds the fit back"
        elif (own == np.inf).any():
            cause = "the outcomes are separable by a fit that the penalty ignores"
        else:
            cause = "a fit that the penalty ignores can sink at the zeros and stay put elsewhere"
        raise InputError(
            f"no minimiser exists: {cause}, so the likelihood rises for ever as the link goes to "
            "infinity; lower the order, or add a penalty such as Ridge() with a λ above zero"
        )

    def warnings_of(self, found: Minimiser) -> list[str]:
        warnings = []
        if not found.converged:
            failure = NEWTON_FAILED if self.solver.is_exact else unconverged(found.iterations)
            warnings.append(failure)
        if not self.solver.is_unique(found):
            warnings.append(NOT_UNIQUE)
        # The little that stands in for a zero may be what holds the estimate up.
        if self.zeros is not None and (found.eta - found.sample.own < 2)[self.zeros].any():
            warnings.append(SUNK)
        return warnings

    def with_traces(self, solver: Differentiable, found: Minimiser, fit: Fit) -> Fit:
        """The dof and the divergence. Splitting needs probes for them, each costlier than a fit, so
        it measures them only with a score, and on a large sample only for a formula."""
        wanted = self.scoring and (len(found.eta) <= MANY or self.scoring.name in FORMULAS)
        if not (solver.is_exact or wanted):
            return fit
        curvature = solver.curvature(found)
        sample = found.sample
        divergence = inner(curvature.diagonal(), sample.pull(found.eta) * sample.seen)
        return replace(fit, dof=solver.dof(found, curvature), divergence=divergence)


def correlations(family: Family, y: Array) -> Array | None:
    """Only Gaussians of mean zero show their noise apart from their signal."""
    if not family.is_variance:
        return None
    found = sign_correlations(y)
    replicates = getattr(family, "replicate_axis", None)
    return found if replicates is None else np.delete(found, replicates)
