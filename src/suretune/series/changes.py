"""Change points: the few segments that the data support, each fitted by least squares."""

import itertools
import math
from functools import cached_property

import numpy as np
import scipy

from suretune.util.arrays import Array

# The price of a change, and of a slope, in log n times the noise's long-run variance.
CHANGE, SLOPE = 3.0, 1.5
MOST_CANDIDATES, SHORTEST = 600, 3
# Segments whose residual is so much more autocorrelated than the noise only follow a curve.
CURVED = 0.3


class Segments:
    """Weighted sums, from which any segment's misfit follows."""

    def __init__(self, x: Array, y: Array, weights: Array, order: int) -> None:
        self.x, self.y = (x - x.mean()) / np.ptp(x), y - np.average(y, weights=weights)
        self.weights, self.order, (x, y) = weights, order, (self.x, self.y)
        terms = np.array([x**0, x, y, x * x, x * y, y * y], np.longdouble) * weights
        self._sums = np.pad(terms.cumsum(1), [(0, 0), (1, 0)])

    def _parts(self, start: Array | int, stop: Array | int) -> tuple[Array, Array]:
        """The squares about the mean, and how much of them a slope removes."""
        start, stop = np.broadcast_arrays(start, stop)
        w, x, y, xx, xy, yy = self._sums[:, stop] - self._sums[:, start]
        w = np.maximum(w, 1e-300)
        removed = (xy - x * y / w) ** 2 / np.maximum(xx - x * x / w, 1e-18 * w)
        return (yy - y * y / w).astype(float), removed.astype(float) * self.order

    def cost(self, start: Array | int, stop: Array | int, unit: float) -> Array:
        squares, removed = self._parts(start, stop)
        is_short = np.subtract(stop, start) < SHORTEST
        return np.where(is_short, np.inf, squares - np.maximum(removed - SLOPE * unit, 0))

    @cached_property
    def _candidates(self) -> Array:
        """Where the level or the slope changes most, at every scale."""
        count = len(self.x)
        if count <= MOST_CANDIDATES:
            return np.arange(count + 1)
        found, widths = [np.array([0, count])], 2 ** np.arange(2, int(math.log2(count)))
        for width in widths.tolist():
            places = np.arange(width, count - width + 1, max(width // 8, 1))
            gains = self.cost(places - width, places + width, 0)
            gains -= self.cost(places - width, places, 0) + self.cost(places, places + width, 0)
            peaks = np.flatnonzero(gains == scipy.ndimage.maximum_filter1d(gains, 9))
            found.append(
                places[peaks[np.argsort(-gains[peaks])[: 2 * MOST_CANDIDATES // len(widths)]]]
            )
        return np.unique(np.concatenate(found))

    def best(self, unit: float) -> list[int]:
        """The edges, ends included, by dynamic programming over the candidates."""
        places = self._candidates
        totals, previous = np.zeros(len(places)), np.zeros(len(places), int)
        for end in range(1, len(places)):
            options = totals[:end] + self.cost(places[:end], places[end], unit) + CHANGE * unit
            totals[end], previous[end] = options.min(), options.argmin()
        path = [len(places) - 1]
        while path[-1]:
            path.append(previous[path[-1]])
        edges = places[path[::-1]].tolist()
        for n in range(1, len(edges) - 1):
            inside = np.arange(edges[n - 1] + 1, edges[n + 1])
            split = self.cost(edges[n - 1], inside, unit) + self.cost(inside, edges[n + 1], unit)
            edges[n] = int(inside[split.argmin()])
        return edges

    def fitted(self, edges: list[int], unit: float) -> Array:
        fit = np.empty(len(self.y))
        for start, stop in itertools.pairwise(edges):
            x, y, w = (part[start:stop] for part in (self.x, self.y, self.weights))
            x, level = x - np.average(x, weights=w), np.average(y, weights=w)
            slopes = self._parts(start, stop)[1] > SLOPE * unit
            fit[start:stop] = level + (x * np.sum(w * x * y) / np.sum(w * x * x) if slopes else 0)
        return fit


def segmented(
    x: Array, y: Array, deviations: Array, order: int, rho: float
) -> tuple[list[int], Array]:
    """The first point of each new segment, and the fit. The noise's variance is read again from
    the residual until the two agree."""
    weights = (deviations.mean() / deviations) ** 2 if deviations.all() else np.ones(len(y))
    segments, log, root = Segments(x, y, weights, order), math.log(len(y)), np.sqrt(weights)
    total = float(np.mean(weights * segments.y**2))
    variance = min(max(deviations.mean() ** 2 * (1 + min(rho, 0.5)), 1e-12 * total), total) + 1e-300
    for _ in range(8):
        edges = segments.best(log * variance)
        left = (segments.y - segments.fitted(edges, log * variance)) * root
        squares = np.mean(left**2) * len(y) / max(len(y) - 3 * len(edges), len(y) / 2)
        alike = float(
            np.clip(
                left[1:] @ left[:-1] / (left @ left + 1e-300) + 2 * len(edges) / len(y), 0, 0.97
            )
        )
        wanted = squares * (1 + alike) / (1 - alike)
        if alike > CURVED + 2 * len(edges) / len(y) and total > 4 * squares:
            if not order:  # stairs would only follow the curve, so its breaks are sought
                edges = [0, *segmented(x, y, deviations, 1, rho)[0], len(y)]
                break
            wanted = max(wanted, total / 3)
        if total > 4 * squares:
            wanted = min(wanted, total)
        if wanted < 1.1 * variance:
            break
        variance = wanted
    return edges[1:-1], segments.fitted(edges, log * variance) + np.average(y, weights=weights)
