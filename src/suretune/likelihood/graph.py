"""The fused lasso on a graph, by minimum cuts."""

from dataclasses import replace

import numpy as np

from suretune.arrays import Array
from suretune.exact import routes
from suretune.exact.structured import Levelled, by_cuts
from suretune.likelihood.general import General
from suretune.likelihood.model import Curvature, Fit
from suretune.likelihood.newton import Newton, Step
from suretune.likelihood.sample import Sample
from suretune.solvers.problem import Problem

# A cut needs a weight at every node, so a gap gets this share of an average observation.
TRACE = 1e-6


class Graph(General, Newton):
    lightest = 1e-9

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, intercept=False)
        edges = problem.penalties[0].edges(problem.operator.input_shape)
        assert edges is not None
        self.pairs, self.strengths = edges

    def fit(self, sample: Sample, lam: Array, start: Fit | None = None, rough: bool = False) -> Fit:
        gaps = TRACE * ~sample.seen
        total, size = (part + gaps * part.mean() for part in (sample.total, sample.size))
        return super().fit(replace(sample, total=total, size=size), lam, start, rough)

    def origin(self, sample: Sample) -> Step:
        eta = self.constant(sample.level)
        return Step(eta, eta, np.zeros(1))

    def gaussian(self, target: Array, weights: Array, lam: Array, face: Levelled | None) -> Step:
        found = by_cuts(target, self.pairs, lam[0] * self.strengths, weights)
        steps = np.abs(found.x[self.pairs[:, 1]] - found.x[self.pairs[:, 0]])
        regions = found.regions(self.pairs)
        roughness = np.array([np.sum(self.strengths * steps)])
        return Step(found.x, found.x, roughness, found, int(regions.max()) + 1)

    def curvature(self, fit: Fit) -> Curvature:
        weights = self.weights(fit.sample, fit.sample.loss(fit.eta)[2])
        return _OnRegions(fit.state.face.regions(self.pairs), weights)

    def proof(self, fit: Fit) -> tuple[Array, Array] | None:
        return routes.on_all_rows(self.problem, fit.state.face.flat, fit.state.face.flow)


class _OnRegions(Curvature):
    """Each flat region moves as one."""

    def __init__(self, regions: Array, weights: Array) -> None:
        self.regions, self.weights = regions, np.bincount(regions, weights)

    def apply(self, vector: Array) -> Array:
        return (np.bincount(self.regions, vector) / self.weights)[self.regions]

    def diagonal(self) -> Array:
        return 1 / self.weights[self.regions]
