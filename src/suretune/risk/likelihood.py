"""A family's criteria that need one fit and its Jacobian. docs/families.md gives their ranges.

Deledalle, Electron. J. Statist. 11 (2017), 3141–3164; Eldar, IEEE Trans. Signal Process. 57 (2009).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from suretune.risk.estimate import RiskEstimate
from suretune.solvers.glm.base import Differentiable, GlmSolver, Minimiser, Track
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, inner

# Where one count holds up its own piece, the fit without it falls back on its neighbours.
MOST_LOST = 0.7


class Scoring(NamedTuple):
    """A family's criterion. `score` takes λ, and whether rough fits will do."""

    name: str
    score: Callable[[Array, bool], RiskEstimate]
    warnings: tuple[str, ...]


def by_formula(
    formula: Callable[..., RiskEstimate], solver: GlmSolver, sample: Sample
) -> Callable[[Array, bool], RiskEstimate]:
    track = Track(solver, sample)
    return lambda lam, rough: formula(solver, track.at(lam, rough))._replace(lam=lam)


def summed(terms: Array, offset: float, deviance: float, fits: Sequence[Minimiser]) -> RiskEstimate:
    """The risk is `offset` + Σ `terms`, which must be of about equal mean."""
    spread = float(np.abs(terms - terms.mean()).max()) or 1.0  # their squares may overflow
    residuals = fits[0].sample.residuals(fits[0].eta)[fits[0].sample.seen].clip(-3, 3)
    residuals -= residuals.mean()
    alike = inner(residuals[1:], residuals[:-1]) * math.sqrt(len(residuals))
    return RiskEstimate(
        risk=offset + float(terms.sum()),
        risk_error=math.sqrt(len(terms)) * spread * float(np.std(terms / spread)),
        dof=float(np.mean([fit.dof or 0 for fit in fits])),
        deviance=deviance if math.isfinite(deviance) else math.inf,
        leaves_structure=alike > 2.5 * inner(residuals, residuals),
        iterations=sum(fit.iterations for fit in fits),
        converged=all(fit.converged for fit in fits),
    )


def aic(solver: GlmSolver, fit: Minimiser) -> RiskEstimate:
    """Deviance + 2·dof."""
    sample = fit.sample
    terms = 2 * (sample.loss(fit.eta)[0] - sample.least)[sample.seen]
    spent = 2 * solver.dof(fit)
    return summed(terms, spent, float(terms.sum()) + spent, [fit])


def pukl(solver: Differentiable, fit: Minimiser) -> RiskEstimate:
    """Σ μ̂ − y·log μ̂(y − e), to first order in the mean."""
    lost = solver.curvature(fit).diagonal()
    # A random estimate of the diagonal is unbiased only in a formula that is linear in it.
    return _pukl(fit, np.log1p(-np.minimum(lost, MOST_LOST)) if solver.is_exact else -lost, [fit])


def pukl_by_refits(solver: GlmSolver, fit: Minimiser) -> RiskEstimate:
    """The same, with one more fit for each count above zero."""
    sample, changes, fits = fit.sample, np.zeros(len(fit.eta)), [fit]
    for index in np.flatnonzero(sample.total):
        total = sample.total.copy()
        total[index] -= 1
        if not solver.has_minimiser(fewer := Sample(sample.family, total, sample.size), fit.lam):
            return RiskEstimate(risk=math.inf, risk_error=math.inf, deviance=math.inf)
        refit = solver.fit(fewer, fit.lam, fit)
        changes[index] = refit.eta[index] - fit.eta[index]
        fits = fits if refit.converged else [fit._replace(converged=False)]
    return _pukl(fit, changes, fits)


def _pukl(fit: Minimiser, changes: Array, fits: list[Minimiser]) -> RiskEstimate:
    seen = fit.sample.seen
    y, log_mean = fit.sample.total[seen], fit.eta[seen] + np.log(fit.sample.size[seen])
    mean, gain = np.exp(log_mean), -y * changes[seen]
    terms = (mean - y) * log_mean + gain
    deviance = 2 * (fit.sample.loss(fit.eta)[0] - fit.sample.least).sum()
    return summed(terms, float(mean @ (1 - log_mean)), float(deviance + 2 * gain.sum()), fits)


def sukls(solver: Differentiable, fit: Minimiser) -> RiskEstimate:
    """Σ (θ̂ + (k − 1)/z)·v̂ + v̂·J − ψ(θ̂), for θ = −k/v and ψ(θ) = −k·log(−θ)."""
    shape, z, mean, slope = _gamma_parts(solver, fit)
    terms = -shape + (shape - 1) * mean / z + mean * slope
    offset = float(shape @ np.log(shape / mean))
    constant = float(shape @ np.log(shape / z))
    return summed(terms, offset, 2 * (float(terms.sum()) + offset - constant), [fit])


def gsure(solver: Differentiable, fit: Minimiser) -> RiskEstimate:
    """Σ θ̂² + 2(k − 1)·θ̂/z + 2k·J/v̂ + (k − 1)(k − 2)/z²."""
    shape, z, mean, slope = _gamma_parts(solver, fit)
    theta = -shape / mean
    terms = theta**2 + 2 * (shape - 1) * theta / z + 2 * shape * slope / mean
    terms += (shape - 1) * (shape - 2) / z**2
    return summed(terms, 0.0, float(terms.sum() / np.mean((shape - 1) / z**2)), [fit])


def _gamma_parts(solver: Differentiable, fit: Minimiser) -> tuple[Array, Array, Array, Array]:
    """k, z, v̂ and J = d log v̂ / dz."""
    sample, seen = fit.sample, fit.sample.seen
    slopes = solver.curvature(fit).diagonal() * sample.pull(fit.eta)
    shape = sample.size[seen]
    return shape, sample.total[seen] / shape, sample.family.mean(fit.eta[seen]), slopes[seen]


NEED_JACOBIAN = ("pukl", "sukls", "gsure")
FORMULAS: dict[str, Callable[..., RiskEstimate]] = {
    "aic": aic,
    "pukl": pukl,
    "pukl-exact": pukl_by_refits,
    "sukls": sukls,
    "gsure": gsure,
}
