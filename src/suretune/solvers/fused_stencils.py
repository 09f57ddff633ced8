"""The primal-dual iteration for Hessian, TGV, TV and their sums, on one compiled kernel."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from suretune.jet import Jet
from suretune.kernels.layout import Layout, aligned_zeros
from suretune.kernels.stencils import CHUNK, Groups, Taps, iterate
from suretune.operators.base import Difference
from suretune.solvers.cost import Cost
from suretune.solvers.field import field_rate
from suretune.solvers.primal_dual import PrimalDualRun
from suretune.solvers.steps import Schedule, is_scalar_denoising
from suretune.util.arrays import Array, Shape


class Row(NamedTuple):
    """A row of the dual: where it exists, and its taps as (primal row, offset, weight)."""

    valid: tuple[slice, ...]
    taps: list[tuple[int, int, float]]


class Group(NamedTuple):
    term: int
    rows: list[Row]
    rate: float = 1.0  # over the term's, and its radius likewise
    radius: float = 1.0


def _row(difference: Difference, source: int, shape: Shape, factor: float = 1) -> Row:
    axes, scale, valid = difference
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    shift = sum(stride * (part.start or 0) for stride, part in zip(strides, valid, strict=True))
    taps: dict[int, float] = {}
    for steps in product((0, 1), repeat=len(axes)):
        offset = sum(strides[axis] * step for axis, step in zip(axes, steps, strict=True)) - shift
        taps[offset] = taps.get(offset, 0) + factor * scale * (-1) ** steps.count(0)
    return Row(valid, [(source, offset, weight) for offset, weight in taps.items()])


def _with_field(term: int, slopes: Sequence[Difference], first: int, cost: Cost) -> list[Group]:
    """‖∇x − w‖ and ‖Ew‖ as `Field` has them. The rows of w begin at `first`."""
    shape, gaps, bends = cost.operator.input_shape, [], []
    for channel in range(len(cost.y)):
        own = first + channel * len(slopes)
        for a, slope in enumerate(slopes):
            gaps.append(Row(slope.valid, [*_row(slope, channel, shape).taps, (own + a, 0, -1.0)]))
        for a, b in combinations_with_replacement(range(len(slopes)), 2):
            valid = tuple(slice(n - (a, b).count(axis)) for axis, n in enumerate(shape))
            pairs = {(a, b), (b, a)}
            parts = (_row(slopes[i], own + j, shape, len(pairs) ** -0.5) for i, j in sorted(pairs))
            bends.append(Row(valid, [tap for part in parts for tap in part.taps]))
    ratio = getattr(cost.penalties[term], "ratio", 1.0)
    return [Group(term, gaps, 0.5), Group(term, bends, 0.5, ratio)]


def _taps(rows: Sequence[Sequence[tuple[int, float]]], dtype: np.dtype) -> Taps:
    offsets, weights = zip(*(tap for row in rows for tap in row), strict=True)
    return Taps(np.cumsum([0, *map(len, rows)]), np.array(offsets), np.array(weights, dtype))


class FusedStencilRun(PrimalDualRun):
    """For terms that are each one norm of differences. With Φ = Id and a scalar metric the kernel
    does it all, and otherwise the penalties' part."""

    def __init__(self, cost: Cost, y: Jet, schedule: Schedule) -> None:
        self.cost, self.y, self.schedule = cost, y, schedule
        shape, channels = cost.operator.input_shape, y.shape[1]
        self._groups, self._fields = list[Group](), list[int]()  # the term of each row of a field
        for number, (penalty, analysis) in enumerate(cost.terms):
            slopes = analysis.differences
            if penalty.has_field:
                self._groups += _with_field(number, slopes, channels + len(self._fields), cost)
                self._fields += [number] * (channels * len(slopes))
            else:
                rows = [_row(slope, c, shape) for c in range(channels) for slope in slopes]
                self._groups.append(Group(number, rows))
        rows, primals = [r for g in self._groups for r in g.rows], channels + len(self._fields)
        self._starts = np.cumsum([0, *(len(group.rows) for group in self._groups)])

        self._reach = max(abs(offset) for row in rows for _, offset, _ in row.taps)
        self._layout = layout = Layout(shape, margin=self._reach)
        self._inside = layout.zeros(len(rows), np.bool_)
        for mask, row in zip(layout.entries(self._inside), rows, strict=True):
            mask.reshape(shape)[row.valid] = True
        pitch, back = self._inside.shape[1], [list[tuple[int, float]]() for _ in range(primals)]
        for number, row in enumerate(rows):
            for source, offset, weight in row.taps:
                back[source].append((number * pitch - offset, weight))
        forward = [[(s * pitch + offset, weight) for s, offset, weight in r.taps] for r in rows]
        self._filters = _taps(forward, y.dtype), _taps(back, y.dtype)

        self._denoises = is_scalar_denoising(cost, schedule)
        sizes = primals, primals, len(rows), channels * self._denoises
        x, ahead, dual, self._y = (aligned_zeros(len(y), n * pitch, y.dtype) for n in sizes)
        self._state, self.misfit = (x, ahead, dual), y[:, :0] if self._denoises else 0 * y
        self.x, self.ahead, *given = (
            self._entries(part)[:, :channels].reshape(len(y), -1, *shape)
            for part in (x, ahead, self._y)[: 2 + self._denoises]
        )
        start = cost.operator.rough_inverse(y)
        for part in (self.x, self.ahead, *given):
            part[...] = start

    def _entries(self, part: Array) -> Array:
        rows, start = part.reshape(len(part), -1, self._inside.shape[1]), self._layout.start
        return rows[..., start : start + self._layout.size]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        steps, dtype = self.schedule(self.cost, lam[0], age), self._y.dtype
        rates, terms = steps.dual_rates, self.cost.terms
        groups = Groups(
            self._starts,
            np.array([group.rate * rates[group.term] for group in self._groups], dtype),
            np.array([group.radius * lam[:, group.term] for group in self._groups], dtype),
            steps.relaxation,
        )
        own = (field_rate(terms[number], rates[number]) for number in self._fields)
        primal = np.array(
            [*[steps.primal_rate if self._denoises else 0] * len(self.cost.y), *own], dtype
        )
        room = aligned_zeros(2 * len(self._inside) + 4, CHUNK, dtype)
        span = self._layout.start, self._layout.stop, self._reach
        given = self._state, self._y, self._inside, *self._filters, groups, primal, room, span
        if self._denoises:
            iterate(*given, count)
            return
        for _ in range(count):
            gradient = self._data_gradient(steps)
            iterate(*given, 1)
            gradient += self.ahead
            self._descend(gradient, steps)

    def subgradients(self) -> Sequence[Array]:
        duals, starts = self._entries(self._state[2])[0], self._starts
        firsts = [
            [group.term for group in self._groups].index(n) for n in range(len(self.cost.terms))
        ]
        return [
            duals[starts[g] : starts[g + 1]].reshape(len(self.cost.y), -1, *self.x.shape[2:])
            for g in firsts
        ]

    def state(self) -> Sequence[Jet]:
        return [*self._state, self.misfit]
