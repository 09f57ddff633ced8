"""The fused lasso on a graph, by minimum cuts."""

from dataclasses import replace

import numpy as np

from suretune.solvers.cost import Cost
from suretune.solvers.exact import routes
from suretune.solvers.exact.structured import Levelled, by_cuts
from suretune.solvers.glm.base import Curvature, Minimiser
from suretune.solvers.glm.general import General
from suretune.solvers.glm.newton import Newton, Step
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array

# A cut needs a weight at every node, so a gap gets this share of an average observation.
TRACE = 1e-6


class Graph(General, Newton):
    lightest = 1e-9

    def __init__(self, cost: Cost) -> None:
        super().__init__(cost, intercept=False)
        edges = cost.penalties[0].edges(cost.operator.input_shape)
        assert edges is not None
        self.pairs, self.strengths = edges

    def fit(
        self, sample: Sample, lam: Array, start: Minimiser | None = None, rough: bool = False
    ) -> Minimiser:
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

    def curvature(self, fit: Minimiser) -> Curvature:
        weights = self.weights(fit.sample, fit.sample.loss(fit.eta)[2])
        return _OnRegions(fit.state.face.regions(self.pairs), weights)

    def proof(self, fit: Minimiser) -> tuple[Array, Array] | None:
        return routes.on_all_rows(self.cost, fit.state.face.flat, fit.state.face.flow)


class _OnRegions(Curvature):
    """Each flat region moves as one."""

    def __init__(self, regions: Array, weights: Array) -> None:
        self.regions, self.weights = regions, np.bincount(regions, weights)

    def apply(self, vector: Array) -> Array:
        return (np.bincount(self.regions, vector) / self.weights)[self.regions]

    def diagonal(self) -> Array:
        return 1 / self.weights[self.regions]
