"""Exact denoising on chains and graphs, at any size."""

import math

import numpy as np

from suretune.arrays import Array
from suretune.exact.solution import Solution, holding
from suretune.exact.trend import Series, Spline
from suretune.operators.matrix import incidence


def on_chain(y: Array, order: int, lam: float) -> Solution:
    """For the differences of `order` + 1."""
    mean = y.mean()
    series = Series.of(np.arange(len(y)), y - mean, np.ones(len(y)), order)
    fit, rows = series.solve(lam), slice(order + 1, None)
    bound, dual = lam * math.factorial(order), series.dual.copy()
    cosupport = np.ones(len(y), bool)
    cosupport[fit.starts[1:-1]] = False

    def refit(data: Array, weight: float) -> Spline:
        return series.with_knots(fit.starts, fit.signs, weight, np.array(data, float))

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
        lambda data, weights: series.values(refit(data, float(weights[0]))),
        interval,
        fit.rounds,
        fit.converged,
    )


def on_graph(y: Array, pairs: Array, weights: Array, lam: float) -> Solution:
    """For the weighted differences across `pairs`. The dof is the number of flat regions."""
    from scipy import sparse

    x, certificate = _by_cuts(y, pairs, lam * weights)
    rounding = 1e-11 * np.abs(y - y.mean()).max() + 4e-16 * np.abs(y).max()
    cosupport = np.abs(x[pairs[:, 1]] - x[pairs[:, 0]]) <= rounding
    joined = sparse.coo_array((np.ones(cosupport.sum()), tuple(pairs[cosupport].T)), (len(y),) * 2)
    count, regions = sparse.csgraph.connected_components(joined, directed=False)
    pull = incidence(pairs, weights, len(y)).T @ (certificate * ~cosupport)

    def affine(data: Array, lams: Array) -> Array:
        return (np.bincount(regions, data - lams[0] * pull) / np.bincount(regions))[regions]

    def holds(factor: float) -> bool:
        there = _by_cuts(y, pairs, factor * lam * weights)[0]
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


def _by_cuts(y: Array, pairs: Array, limits: Array) -> tuple[Array, Array]:
    """x, and the flow along each edge as a fraction of its limit."""
    from suretune.kernels.cuts import level_out

    held = y - y.mean()
    # No flow can be larger, and a far larger limit would swallow its digits.
    usable = np.minimum(limits, 2 * np.abs(held).sum())
    tails, heads = pairs.ravel(), pairs[:, ::-1].ravel()
    order = np.argsort(tails, kind="stable")
    place = np.argsort(order)
    offsets = np.searchsorted(tails[order], np.arange(len(y) + 1))
    room = np.repeat(usable, 2)[order]
    x = level_out(held, offsets, heads[order], place[order ^ 1], room, 1e-13 * np.abs(held).max())
    flow = (room[place[::2]] - room[place[1::2]]) / 2
    return x + y.mean(), np.clip(flow / np.where(limits > 0, limits, np.inf), -1, 1)
