"""A trend, or a sum of trends, in the link of a family.

Their solvers are imported on first use, because Numba takes longer to load than the package.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from suretune.methods.base import Fit
from suretune.methods.likelihood import Likelihood, correlations
from suretune.methods.trend import curve_of
from suretune.noise import Family
from suretune.problem import Problem
from suretune.solvers.glm.base import Differentiable, Minimiser
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array
from suretune.util.positions import Positions, distinct


class LinkTrend(Likelihood):
    """On a series at any spacing, with its ties merged. The estimate is the mean."""

    solver: Differentiable
    neighbours = (0,)

    def __init__(self, problem: Problem, family: Family, order: int) -> None:
        from suretune.solvers.glm.chain import Chain

        assert problem.statistics is not None
        assert problem.positions is not None
        total, self.sizes = (part[0] for part in problem.statistics)
        self.positions, self.y = problem.positions, problem.values
        if self.y.ndim > 1:  # replicates stand in the series as their root mean square
            self.y = np.sqrt(total / np.where(self.sizes > 0, self.sizes, np.nan))
        self.used = used = self.positions.among(~np.isnan(self.y) & (self.sizes > 0))
        places = self.positions.numbers[used]
        self.firsts = firsts = distinct(places, order)
        merged = (np.add.reduceat(part[used], firsts) for part in (total, self.sizes))
        self.sample = Sample(family, *merged)
        self.solver, self.shape = Chain(places[firsts], order), firsts.shape
        if problem.values.ndim == 1:
            self.correlations = correlations(family, self.y[used])
        if not family.is_discrete:
            self.zeros = np.logical_and.reduceat(self.y[used] == 0, firsts)

    def laid_out(self, found: Minimiser, fit: Fit) -> Fit:
        face, family = found.state.face, self.sample.family
        fit = self.with_traces(self.solver, found, fit)
        if len(self.firsts) < len(self.used):  # that of the merged points would mislead
            fit = replace(fit, divergence=None)
        mean = family.expected(face.pieces.at(self.positions.numbers), self.sizes)[np.newaxis]
        knots = self.positions.x[self.used[self.firsts[face.series.knot_points(face.spline)]]]
        curve = curve_of(self.positions, self.y, knots, face.pieces)
        errors = np.sqrt(np.maximum(self.solver.curvature(found).diagonal(), 0))
        places = self.positions.numbers
        curve |= {
            "_errors": np.interp(places, places[self.used[self.firsts]], errors),
            "order": face.series.order,
        }
        curve |= {"_family": family, "_sizes": None if family.averages else self.sizes.copy()}
        return replace(fit, x=mean, mean=mean, curve=curve)


class LinkTrends(Likelihood):
    """One part of the link for each feature. A part's `y` holds the partial residuals."""

    has_design = True

    def __init__(
        self, problem: Problem, family: Family, features: Array, orders: Sequence[int]
    ) -> None:
        from suretune.solvers.glm.additive import Additive, Feature
        from suretune.solvers.glm.chain import Chain

        assert problem.statistics is not None
        self.distinct = [np.unique(column, return_inverse=True) for column in features.T]
        pairs = zip(self.distinct, orders, strict=True)
        self.solver = Additive([Feature(Chain(x - x[0], k), places) for (x, places), k in pairs])
        self.sample, self.shape = Sample.of(family, *problem.statistics), problem.layout.shape

    def laid_out(self, found: Minimiser, fit: Fit) -> Fit:
        sample, parts = self.sample, []
        information = np.where(sample.seen, sample.information(found.eta), np.nan)
        residuals = -sample.loss(found.eta)[1] / information
        for (x, places), part, lam in zip(self.distinct, found.state.face, found.lam, strict=True):
            face, seen, eta = part.face, np.unique(places[sample.seen]), part.eta[places]
            knots = x[seen[face.series.knot_points(face.spline)]]
            curve = curve_of(Positions(x[places], len(places)), eta + residuals, knots, face.pieces)
            own = replace(fit, x=eta[np.newaxis], lam=np.array([lam]), dof=float(part.dof))
            parts.append(replace(own, curve=curve))
        return replace(fit, parts=tuple(parts))
