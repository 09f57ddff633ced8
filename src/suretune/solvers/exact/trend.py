"""The trend filter, solved exactly by adding and dropping knots.

    argmin ½ Σ w(y − θ)² + λ‖Dθ‖₁

Dθ is the jump of order!·(the order-th divided difference), from each point to the next. On evenly
spaced integers it is the plain difference of order + 1.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from suretune.kernels import spline
from suretune.kernels.chain import fused_chain
from suretune.util.arrays import Array, inner

# How far, relative to λ, the dual may pass its bound: when adding knots, and in the verdict.
SLACK, CERTIFIED = 1e-11, 1e-6
MOST_ROUNDS = 2_000
# Where rounded data tie, knots can come and go for ever at one objective.
MOST_IDLE = 5
# How many knots apart two may be dropped in one step: any, those that barely interact, none.
WAYS: tuple[int, ...] = (0, 12, 2**62)


class Spline(NamedTuple):
    """A fit. Piece k starts at point `starts[k]`; the last entry is the number of points."""

    starts: Array
    signs: Array  # of the jump into each piece; 0 for the first
    polynomials: Array
    jumps: Array
    squares: float  # Σ w·residual²
    rounds: int = 0
    converged: bool = True

    @property
    def knots(self) -> int:
        return len(self.starts) - 2


class Pieces(NamedTuple):
    """A fit as a curve: centre + height·(polynomials in Newton's form of x / width)."""

    knots: Array
    nodes: Array
    coefficients: Array
    width: float = 1.0
    height: float = 1.0
    centre: float = 0.0

    def at(self, x: Array) -> Array:
        x = x / self.width
        piece = np.searchsorted(self.knots, x, side="right")
        total = self.coefficients[0][piece]
        for node, coefficient in zip(self.nodes, self.coefficients[1:], strict=True):
            total *= x - node[piece]
            total += coefficient[piece]
        return self.centre + self.height * total


@dataclass(frozen=True)
class Series:
    """Data at increasing x, with positive weights. `x` is padded as the kernels need."""

    x: Array
    y: Array
    weights: Array
    order: int
    dual: Array  # of the last fit, times order!

    @classmethod
    def of(cls, x: Array, y: Array, weights: Array, order: int) -> "Series":
        padded = np.concatenate([np.full(spline.PAD, x[0], float), x])
        return cls(padded, np.array(y, float), np.array(weights, float), order, np.empty(len(y)))

    def polynomial(self) -> tuple[Spline, float]:
        """The fit without knots, and the least λ that gives it."""
        fit = self.with_knots(np.array([0, len(self.y)]), np.zeros(1), 0.0)
        return fit, float(np.abs(self.dual).max()) / math.factorial(self.order)

    def with_knots(self, starts: Array, signs: Array, lam: float, y: Array | None = None) -> Spline:
        """The minimiser if these were its knots and their signs, which is affine in (y, λ)."""
        series = self if y is None else replace(self, y=y)
        pulls = lam * math.factorial(self.order) * signs
        summary = spline.summarise(self.x, series.y, self.weights, starts, self.order)
        return series._swept(starts, signs, *spline.fit(*summary, signs != 0, pulls, self.order))

    def solve(self, lam: float, start: Spline | None = None) -> Spline:
        """The minimiser, from the knots of `start`."""
        if lam == 0:
            return self._through_the_data()
        if self.order == 0:
            steps = np.diff(fused_chain(self.y, self.weights, lam))
            # Where y ties, rounding can leave a step that is not one.
            places = np.flatnonzero(np.abs(steps) > 1e-14 * max(self.y.max(), -self.y.min()))
            starts, signs = np.r_[0, places + 1, len(self.y)], np.r_[0, np.sign(steps[places])]
            return self.with_knots(starts, signs, lam)._replace(rounds=1)
        return self._by_active_set(lam * math.factorial(self.order), start or self.polynomial()[0])

    def _through_the_data(self) -> Spline:
        """With knots wherever the data are not one polynomial, to within rounding."""
        x, slopes = self.x[spline.PAD :], self.y
        noise = np.full(len(x), 1e-15 * np.abs(self.y).max())
        for level in range(1, self.order + 1):
            spans = x[level:] - x[:-level]
            slopes, noise = np.diff(slopes) / spans, (noise[1:] + noise[:-1]) / spans
        places = np.flatnonzero(np.abs(jumps := np.diff(slopes)) > noise[1:] + noise[:-1])
        starts = np.r_[0, places + self.order + 1, len(x)]
        return self.with_knots(starts, np.r_[0, np.sign(jumps[places])], 0.0)

    def _by_active_set(self, bound: float, start: Spline) -> Spline:
        """Each round adds a knot wherever the dual peaks past its bound, and prunes.

        The quickest way to prune is tried first. The last cannot fail to lower the objective.
        """

        def objective(fit: Spline) -> float:
            return fit.squares / 2 + bound * inner(fit.jumps, fit.signs)

        fit, rounds, ways = self._pruned(start.starts, start.signs, bound), 0, WAYS
        idle = 0
        while rounds < MOST_ROUNDS:
            rounds += 1
            if not len(new := spline.peaks(self.dual, fit.starts, bound * (1 + SLACK))):
                return fit._replace(rounds=rounds)
            places = np.searchsorted(fit.starts, new)
            starts, jumps = np.insert(fit.starts, places, new), np.insert(fit.jumps, places, 0)
            signs = np.insert(fit.signs, places, np.sign(self.dual[new]))
            for apart in ways:
                better = self._pruned(starts, signs, bound, jumps, apart)
                gained = objective(better) < objective(fit) * (1 - 1e-14)
                if gained or apart >= len(signs):
                    break
                ways = WAYS[1:]
            stalled = not gained and np.abs(self.dual).max() <= bound * (1 + 100 * SLACK)
            fit, unchanged = better, np.array_equal(better.starts, fit.starts)
            idle = 0 if gained else idle + 1
            if stalled or unchanged or idle > MOST_IDLE:
                break
        # The dual is a sum of residuals, each with the rounding error of y.
        rounding = 1e-13 * float(np.abs(self.weights * self.y).max()) * self._longest(fit)
        passed = np.abs(self.dual).max() - rounding
        return fit._replace(rounds=rounds, converged=bool(passed <= bound * (1 + CERTIFIED)))

    def _longest(self, fit: Spline) -> float:
        """The number of points times the span^order, at most, over the pieces."""
        spans = self.x[fit.starts[1:] + spline.PAD - 1] - self.x[fit.starts[:-1]]
        return float(np.max(np.diff(fit.starts) * spans**self.order))

    def _pruned(
        self, starts: Array, signs: Array, bound: float, before: Array | None = None, apart: int = 0
    ) -> Spline:
        """The fit on a subset of these knots at which every jump has its sign.

        On the line from the jumps `before` to the new ones, a knot goes when its jump is the first
        to cross zero among its `apart` neighbours.
        """
        from scipy.ndimage import minimum_filter1d

        summary = spline.summarise(self.x, self.y, self.weights, starts, self.order)
        free = signs != 0
        while True:
            polynomials, jumps, tails = spline.fit(*summary, free, bound * signs, self.order)
            wrong = free & ~(jumps * signs > 0)
            if not wrong.any():
                break
            if before is not None and apart:
                size = np.abs(before)
                reach = np.where(wrong, np.nan_to_num(size / (size + np.abs(jumps) + 1e-300)), 1.0)
                first = minimum_filter1d(reach, 2 * min(apart, len(reach)) + 1, mode="nearest")
                before = before + first * (jumps - before)
                wrong &= reach == first
            free &= ~wrong
        kept = np.r_[0, np.flatnonzero(free), len(free)]
        pieces = kept[:-1]
        return self._swept(
            starts[kept], signs[pieces], polynomials[pieces], jumps[pieces], tails[kept]
        )

    def _swept(
        self, starts: Array, signs: Array, polynomials: Array, jumps: Array, tails: Array
    ) -> Spline:
        data = (self.x, self.y, self.weights)
        squares = spline.sweep(*data, starts, polynomials, tails, self.order, self.dual)
        return Spline(starts, signs, polynomials, jumps, squares)

    def variances(self, fit: Spline) -> Array:
        """The diagonal of B(BᵀWB)⁻¹Bᵀ, where B spans the splines with these knots."""
        summary = spline.summarise(self.x, self.y, self.weights, fit.starts, self.order)
        return spline.variances(self.x, fit.starts, *summary, self.order)

    def knot_points(self, fit: Spline) -> Array:
        """The point in the middle of each knot's stencil, where its two polynomials agree."""
        return fit.starts[1:-1] - (self.order + 1) // 2

    def pieces(self, fit: Spline) -> Pieces:
        nodes = self.x[fit.starts[:-1] + np.arange(spline.PAD)[:, None]]
        top = spline.PAD - self.order
        return Pieces(
            self.x[self.knot_points(fit) + spline.PAD], nodes[top:], fit.polynomials.T[top:]
        )

    def values(self, fit: Spline) -> Array:
        return self.pieces(fit).at(self.x[spline.PAD :])
