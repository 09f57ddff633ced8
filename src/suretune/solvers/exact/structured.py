"""Exact denoising on chains and graphs, at any size."""

import math
from typing import NamedTuple

import numpy as np

from suretune.operators.matrix import incidence
from suretune.solvers.exact.solution import Solution, holding
from suretune.solvers.exact.trend import Series, Spline
from suretune.util.arrays import Array


def on_chain(y: Array, order: int, lam: float) -> Solution:
    """For the differences of `order` + 1."""
    mean = y.mean()
    series = Series.of(np.arange(len(y)), y - mean, np.ones(len(y)), order)
    fit, rows = series.solve(lam), slice(order + 1, None)
    bound, dual = lam * math.factorial(order), series.dual.copy()
    cosupport = np.ones(len(y), bool)
    cosupport[fit.starts[1:-1]] = False

    def refit(data: Array, own: float) -> Spline:
        return series.with_knots(fit.starts, fit.signs, own, np.array(data, float))

    def interval() -> tuple[float, float]:
        slope = refit(0 * y, lam)
        u, du = dual[cosupport], series.dual[cosupport]
        values = np.r_[fit.signs * fit.jumps, bound - u, bound + u]
        low, high = holding(values, np.r_[fit.signs * slope.jumps, bound - du, bound + du])
        return max(1 + low, 0), 1 + high

    return Solution(
        series.values(fit) + mean,
        np.clip(dual[rows] / (bound or math.inf), -1, 1),
        cosupport[rows],
        fit.knots + order + 1,
        lambda data, lams: series.values(refit(data, float(lams[0]))),
        interval,
        fit.rounds,
        fit.converged,
    )


def on_graph(y: Array, pairs: Array, weights: Array, lam: float) -> Solution:
    """For the weighted differences across `pairs`. The dof is the number of flat regions."""
    ones = np.ones(len(y))
    x, certificate, cosupport, rounding = found = by_cuts(y, pairs, lam * weights, ones)
    regions = found.regions(pairs)
    count = int(regions.max()) + 1
    pull = incidence(pairs, weights, len(y)).T @ (certificate * ~cosupport)

    def affine(data: Array, lams: Array) -> Array:
        return (np.bincount(regions, data - lams[0] * pull) / np.bincount(regions))[regions]

    def holds(factor: float) -> bool:
        there = by_cuts(y, pairs, factor * lam * weights, ones).x
        return bool(np.abs(there - affine(y, np.array([factor * lam]))).max() <= rounding)

    def end(direction: int) -> float:
        """By bisection, since the flow inside a region is not unique and tells no limit."""
        inside, outside = 0.0, 64.0
        if holds(math.exp(direction * outside)):
            return math.inf if direction > 0 else 0.0
        for _ in range(36):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if holds(math.exp(direction * middle)) else (inside, middle)
            )
        return math.exp(direction * inside)

    return Solution(x, certificate, cosupport, count, affine, lambda: (end(-1), end(1)), 1)


class Levelled(NamedTuple):
    """x, and for each edge its flow as a fraction of its limit, and whether its ends are level."""

    x: Array
    flow: Array
    flat: Array
    rounding: float

    def regions(self, pairs: Array) -> Array:
        """The number of each node's flat region."""
        from scipy import sparse

        ends = tuple(pairs[self.flat].T)
        joined = sparse.coo_array((np.ones(len(ends[0])), ends), (len(self.x),) * 2)
        return sparse.csgraph.connected_components(joined, directed=False)[1]


def by_cuts(y: Array, pairs: Array, limits: Array, masses: Array) -> Levelled:
    """argmin ½ Σ mass·(y − x)² + Σ limit·|x_i − x_j|."""
    from suretune.kernels.cuts import level_out

    centre = np.average(y, weights=masses)
    held = y - centre
    # No flow can be larger, and a far larger limit would swallow its digits.
    usable = np.minimum(limits, 2 * np.abs(masses * held).sum())
    tails, heads = pairs.ravel(), pairs[:, ::-1].ravel()
    order = np.argsort(tails, kind="stable")
    place = np.argsort(order)
    offsets = np.searchsorted(tails[order], np.arange(len(y) + 1))
    room = np.repeat(usable, 2)[order]
    reach = np.abs(held).max()
    x = centre + level_out(
        held, masses, offsets, heads[order], place[order ^ 1], room, 1e-13 * reach
    )
    flow = (room[place[::2]] - room[place[1::2]]) / 2
    rounding = 1e-11 * reach + 4e-16 * np.abs(y).max()
    flat = np.abs(x[pairs[:, 1]] - x[pairs[:, 0]]) <= rounding
    return Levelled(x, np.clip(flow / np.where(limits > 0, limits, np.inf), -1, 1), flat, rounding)
