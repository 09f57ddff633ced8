"""Criteria that need one fit and its Jacobian. docs/families.md gives their ranges.

Deledalle, Electron. J. Statist. 11 (2017), 3141–3164; Eldar, IEEE Trans. Signal Process. 57 (2009).
"""

from collections.abc import Callable

import numpy as np

from suretune.arrays import Array
from suretune.likelihood.model import Fit, Model, Track
from suretune.likelihood.sample import Sample
from suretune.risk.score import Score, Scorer

# Where one count holds up its own piece, the fit without it falls back on its neighbours.
MOST_LOST = 0.7


def scorer(formula: Callable[[Model, Fit], Score], model: Model, sample: Sample) -> Scorer:
    track = Track(model, sample)
    return lambda lam, rough: formula(model, track.at(lam, rough))


def aic(model: Model, fit: Fit) -> Score:
    """Deviance + 2·dof."""
    sample = fit.sample
    terms = 2 * (sample.loss(fit.eta)[0] - sample.least)[sample.seen]
    spent = 2 * model.dof(fit)
    return Score.of(terms, spent, float(terms.sum()) + spent, [fit])


def pukl(model: Model, fit: Fit) -> Score:
    """Σ μ̂ − y·log μ̂(y − e), to first order in the mean."""
    lost = model.curvature(fit).diagonal()
    # A random estimate of the diagonal is unbiased only in a formula that is linear in it.
    return _pukl(fit, np.log1p(-np.minimum(lost, MOST_LOST)) if model.is_exact else -lost, [fit])


def pukl_by_refits(model: Model, fit: Fit) -> Score:
    """The same, with one more fit for each count above zero."""
    sample, changes, fits = fit.sample, np.zeros(len(fit.eta)), [fit]
    for index in np.flatnonzero(sample.total):
        total = sample.total.copy()
        total[index] -= 1
        if not model.has_minimiser(fewer := Sample(sample.family, total, sample.size), fit.lam):
            return Score(np.inf, np.inf, np.inf, fits)
        refit = model.fit(fewer, fit.lam, fit)
        changes[index] = refit.eta[index] - fit.eta[index]
        fits = fits if refit.converged else [fit._replace(converged=False)]
    return _pukl(fit, changes, fits)


def _pukl(fit: Fit, changes: Array, fits: list[Fit]) -> Score:
    seen = fit.sample.seen
    y, log_mean = fit.sample.total[seen], fit.eta[seen] + np.log(fit.sample.size[seen])
    mean, gain = np.exp(log_mean), -y * changes[seen]
    terms = (mean - y) * log_mean + gain
    deviance = 2 * (fit.sample.loss(fit.eta)[0] - fit.sample.least).sum()
    return Score.of(terms, float(mean @ (1 - log_mean)), float(deviance + 2 * gain.sum()), fits)


def sukls(model: Model, fit: Fit) -> Score:
    """Σ (θ̂ + (k − 1)/z)·v̂ + v̂·J − ψ(θ̂), for θ = −k/v and ψ(θ) = −k·log(−θ)."""
    shape, z, mean, slope = _gamma_parts(model, fit)
    terms = -shape + (shape - 1) * mean / z + mean * slope
    offset = float(shape @ np.log(shape / mean))
    constant = float(shape @ np.log(shape / z))
    return Score.of(terms, offset, 2 * (float(terms.sum()) + offset - constant), [fit])


def gsure(model: Model, fit: Fit) -> Score:
    """Σ θ̂² + 2(k − 1)·θ̂/z + 2k·J/v̂ + (k − 1)(k − 2)/z²."""
    shape, z, mean, slope = _gamma_parts(model, fit)
    theta = -shape / mean
    terms = theta**2 + 2 * (shape - 1) * theta / z + 2 * shape * slope / mean
    terms += (shape - 1) * (shape - 2) / z**2
    return Score.of(terms, 0.0, float(terms.sum() / np.mean((shape - 1) / z**2)), [fit])


def _gamma_parts(model: Model, fit: Fit) -> tuple[Array, Array, Array, Array]:
    """k, z, v̂ and J = d log v̂ / dz."""
    sample, seen = fit.sample, fit.sample.seen
    slopes = model.curvature(fit).diagonal() * sample.pull(fit.eta)
    shape = sample.size[seen]
    return shape, sample.total[seen] / shape, sample.family.mean(fit.eta[seen]), slopes[seen]
