"""Trends along one axis, at any size."""

import math
from dataclasses import dataclass

import numpy as np

from suretune.solvers.exact.trend import Pieces, Series, Spline
from suretune.solvers.glm.base import Curvature, Differentiable, Minimiser
from suretune.solvers.glm.newton import Newton, Step
from suretune.solvers.glm.sample import Sample
from suretune.util.arrays import Array, inner


@dataclass(frozen=True)
class Face:
    """The last Gaussian problem, on the points that are not gaps, and its solution."""

    series: Series
    spline: Spline
    pieces: Pieces


class Chain(Newton, Differentiable):
    """η at increasing `x`, with the trend filter's penalty. In a gap it is interpolated."""

    lightest = 1e-30

    def __init__(self, x: Array, order: int) -> None:
        self.order, self.spacing = order, 1.6 ** (order + 1)
        self.width = 2.0 ** math.frexp(float(x[-1] - x[0]))[1]  # a power of two costs no digits
        self.x, self._unit = x, self.width**order
        self.is_heavy = len(x) > 3000

    def origin(self, sample: Sample) -> Step:
        eta = np.full(len(self.x), sample.level)
        return Step(eta, eta, np.zeros(1))

    def _series(self, target: Array, weights: Array) -> Series:
        kept = slice(None) if weights.all() else weights > 0
        return Series.of(self.x[kept] / self.width, target[kept], weights[kept], self.order)

    def gaussian(self, target: Array, weights: Array, lam: Array, face: Face | None) -> Step:
        centre = inner(weights, target) / weights.sum()
        series, own = self._series(target - centre, weights), float(lam[0]) / self._unit
        spline = series.solve(own, face.spline if face else None)
        pieces = series.pieces(spline)._replace(width=self.width, centre=centre)
        eta = pieces.at(self.x)
        roughness = math.factorial(self.order) * np.abs(spline.jumps).sum() / self._unit
        face, dof = Face(series, spline, pieces), spline.knots + self.order + 1
        return Step(eta, eta, np.array([roughness]), face, dof, spline.converged)

    def curvature(self, fit: Minimiser) -> Curvature:
        weights = self.weights(fit.sample, fit.sample.loss(fit.eta)[2])
        return _OnKnots(self, self._series(0 * weights, weights), fit.state.face.spline, weights)

    def has_minimiser(self, sample: Sample, lam: Array) -> bool:
        """No polynomial may fall where η wants to fall and rise where it wants to rise, and be
        zero at the other points. By Chebyshev's theorem, order + 2 alternations rule that out."""
        own = sample.own[sample.seen]
        if not lam[0]:
            return bool(np.isfinite(own).all()) and len(own) > self.order
        if np.isfinite(own).all():
            return len(own) > self.order
        for sign in (1, -1):
            place = 0
            for turn in range(self.order + 2):
                if not (suits := own[place:] != sign * (-1) ** turn * np.inf).any():
                    break
                place += int(suits.argmax()) + 1
            else:
                continue
            return False
        return True

    def starting_parameters(self, sample: Sample) -> Array:
        """The least that leaves no knot."""
        dual = self.fit(sample, np.array([1e100 * self._unit]), rough=True).state.face.series.dual
        # Data on a polynomial leave any λ as good as another.
        return np.array([np.abs(dual).max() / math.factorial(self.order) + 1e-6]) * self._unit

    def predicted(self, fit: Minimiser) -> Array:
        if self.order:
            return fit.eta
        seen = fit.sample.seen  # a step may lie on either side of a gap
        return np.interp(self.x, self.x[seen], fit.eta[seen])

    def proof(self, fit: Minimiser) -> tuple[Array, Array] | None:
        face, rows = fit.state.face, slice(self.order + 1, None)
        cosupport = np.ones(len(face.series.y), bool)
        cosupport[face.spline.starts[1:-1]] = False
        bound = fit.lam[0] / self._unit * math.factorial(self.order)
        return cosupport[rows], np.clip(face.series.dual[rows] / (bound or math.inf), -1, 1)


class _OnKnots(Curvature):
    """Weighted least squares over the splines with the fit's knots, in linear time."""

    def __init__(self, chain: Chain, series: Series, spline: Spline, weights: Array) -> None:
        self.x, self.series, self.spline = chain.x / chain.width, series, spline
        self.seen = weights > 0

    def apply(self, vector: Array) -> Array:
        series, knots = self.series, self.spline
        refit = series.with_knots(knots.starts, knots.signs, 0, vector[self.seen] / series.weights)
        return series.pieces(refit).at(self.x)

    def diagonal(self) -> Array:
        variances = np.zeros(len(self.x))
        variances[self.seen] = self.series.variances(self.spline)
        return variances
