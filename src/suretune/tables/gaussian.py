"""The rows of a table as draws from a Gaussian, or from a mixture of them, fitted by EM.

Columns are standardised, and NaN is a gap.

References
----------
Ghahramani and Jordan, Advances in Neural Information Processing Systems 6 (1994), 120–127.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from suretune.util.arrays import Array

STEPS = 15
MIXTURE_STEPS = 6
# Each component's covariance is drawn toward the whole table's, as if by so many rows.
PRIOR_ROWS = 3
CHUNK = 2048


class Component(NamedTuple):
    mean: Array
    covariance: Array
    share: float = 1.0


class Gaps:
    """A table, with its rows grouped by their count of gaps so that each group is one solve."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.missing = np.isnan(values)
        counts = self.missing.sum(1)
        self.groups = []
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            self.groups.append((rows, np.nonzero(self.missing[rows])[1].reshape(-1, count)))


class Conditional:
    """What a component says of each row's gaps, given its other cells."""

    def __init__(self, gaps: Gaps, component: Component) -> None:
        self.gaps = gaps
        precision = np.linalg.inv(component.covariance)
        centred = np.where(gaps.missing, 0, gaps.values - component.mean)
        pulls = centred @ precision
        determinants = np.full(len(centred), np.linalg.slogdet(component.covariance)[1])
        self.covariances = []
        for rows, columns in gaps.groups:
            covariance = np.linalg.inv(precision[columns[:, :, None], columns[:, None]])
            cells = rows[:, None], columns
            centred[cells] = -np.einsum("nab,nb->na", covariance, pulls[cells])
            determinants[rows] -= np.linalg.slogdet(covariance)[1]
            self.covariances.append(covariance)
        self.filled = centred + component.mean
        squares = np.sum(centred @ precision * centred, 1)
        self.log_likelihoods = np.log(component.share) - (determinants + squares) / 2

    def refitted(self, weights: Array, prior: Array, prior_rows: float) -> Component:
        """The M step, with the covariance drawn toward `prior`."""
        total = weights.sum() + 1e-9
        mean = weights @ self.filled / total
        centred = self.filled - mean
        size = len(mean)
        scatter = (centred.T * weights @ centred).ravel()
        for (rows, columns), covariance in zip(self.gaps.groups, self.covariances, strict=True):
            places = columns[:, :, None] * size + columns[:, None]
            weighted = covariance * weights[rows, None, None]
            scatter += np.bincount(places.ravel(), weighted.ravel(), size * size)
        covariance = (scatter.reshape(size, size) + prior_rows * prior) / (total + prior_rows)
        return Component(mean, covariance, total + 1)


def fit_gaussian(values: Array, ridge: float) -> Component:
    """`ridge` is the count of uncorrelated rows that are added to the data."""
    gaps = Gaps(values)
    identity = np.eye(values.shape[1])
    found = Component(np.zeros(len(identity)), identity)
    for _ in range(STEPS):
        found = Conditional(gaps, found).refitted(np.ones(len(values)), identity, ridge)
    return found


def fit_mixture(
    values: Array, whole: Component, count: int, random: np.random.Generator
) -> list[Component]:
    """From the clusters around `count` random rows, under the `whole` table's Gaussian."""
    gaps = Gaps(values)
    start = Conditional(gaps, whole)
    centres = start.filled[random.choice(len(values), count, replace=False)]
    for _ in range(3):
        nearest = scipy.spatial.distance.cdist(centres, start.filled).argmin(0)
        weights = 1.0 * (nearest == np.arange(count)[:, None])
        centres = weights @ start.filled / np.maximum(weights.sum(1, keepdims=True), 1)
    given = [start] * count
    for _ in range(MIXTURE_STEPS):
        pairs = zip(given, weights, strict=True)
        components = [each.refitted(own, whole.covariance, PRIOR_ROWS) for each, own in pairs]
        given = [Conditional(gaps, component) for component in components]
        weights = scipy.special.softmax([each.log_likelihoods for each in given], 0)
    return components


def expected(values: Array, components: Sequence[Component]) -> Array:
    """With the mean of each gap, given the rest of its row."""
    parts = []
    for start in range(0, len(values), CHUNK):
        gaps = Gaps(values[start : start + CHUNK])
        given = [Conditional(gaps, component) for component in components]
        weights = scipy.special.softmax([each.log_likelihoods for each in given], 0)
        parts.append(np.einsum("kn,knp->np", weights, np.array([each.filled for each in given])))
    return np.vstack(parts)
