"""Chambolle-Pock for TV denoising on the compiled kernel, in bands that threads share out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from suretune.jet import Jet
from suretune.kernels import tv
from suretune.kernels.layout import Layout
from suretune.penalties import TV, Box
from suretune.solvers.base import BLOCK, Run
from suretune.solvers.cost import Cost
from suretune.solvers.steps import Schedule, Steps
from suretune.util.arrays import Array
from suretune.util.threads import STRETCH, parallel_map

# A smaller band is done before another thread has woken up.
SMALLEST_BAND = 16_384


class Band:
    """The entries `first` to `last` of the flat signal, with a halo on both sides.

    An iteration carries news by one row, so a halo of BLOCK rows lets a band run a whole block
    without its neighbours and still get exactly the same numbers.
    """

    def __init__(self, y: Jet, penalty: TV, first: int, last: int, halo: int) -> None:
        grid, size = y.shape[2:], y[0, 0].size
        self.first, self.last = first, last
        self.layout = layout = Layout(grid, max(0, first - halo), min(size, last + halo))
        self.stencil = layout.stencil(grid, y.shape[1], penalty.isotropic, penalty.scales(grid))
        rows, given = len(y) * y.shape[1], y if y[1:].any() else y[:1]
        # One allocation is large enough for huge pages, which cost far less to touch first.
        room = layout.zeros(rows * (2 + len(layout.strides)) + len(given) * y.shape[1], y.dtype)
        x, ahead, dual, self.y = np.split(room, rows * np.array([1, 2, 2 + len(layout.strides)]))
        for part in (x, ahead, self.y):
            layout.pack(given, part[: len(self.y)])
        self.state = (x, ahead, dual)

    def advance(self, cost: Cost, lam: Jet, steps: Steps, count: int, bounds: Any) -> None:
        radii, *dual = dual_settings(cost, lam, steps, self.layout)
        rates, span = (float(steps.primal_rate), *dual), (self.layout.start, self.layout.stop)
        tv.denoising_steps(*self.state, self.y, self.stencil, radii, *rates, *span, count, bounds)

    def columns(self, first: int, last: int) -> slice:
        """Where this band's rows keep the signal's entries `first` to `last`."""
        shift = self.layout.start - self.layout.span.start
        return slice(first + shift, last + shift)

    def refresh(self, owner: "Band", first: int, last: int) -> None:
        """Copy part of the halo from the band that owns it."""
        for mine, theirs in zip(self.state, owner.state, strict=True):
            mine[:, self.columns(first, last)] = theirs[:, owner.columns(first, last)]


class FusedDenoisingRun(Run):
    """`PrimalDualRun` for Φ = Id, one TV term, perhaps bounds, and a scalar metric."""

    def __init__(self, cost: Cost, y: Jet, schedule: Schedule, penalty: TV, threads: int) -> None:
        self.cost, self.schedule, self.shape = cost, schedule, y.shape
        self._free, self._bounds = replace(cost, penalties=(penalty,)), None
        # A bound joins the primal step, and needs no dual.
        if isinstance(box := cost.penalties[-1], Box):
            self._bounds = max(float(box.low), -1e30), min(float(box.high), 1e30), y.shape[1]
        whole = Layout(y.shape[2:])
        halo = (BLOCK + 1) * whole.strides[0]
        count = max(1, min(threads, whole.size // max(SMALLEST_BAND, 4 * halo)))
        edges = [whole.size * index // count for index in range(count + 1)]
        self.bands = [Band(y, penalty, first, last, halo) for first, last in pairwise(edges)]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        steps = self.schedule(self._free, lam[0], age)
        parallel_map(
            lambda band: band.advance(self._free, lam, steps, count, self._bounds), self.bands
        )
        for upper, lower in pairwise(self.bands):
            upper.refresh(lower, upper.last, upper.layout.span.stop)
            lower.refresh(upper, lower.layout.span.start, lower.first)

    def estimate(self) -> Jet:
        return self.cost.feasible(self._joined(0).reshape(self.shape))

    def subgradients(self) -> Sequence[Array]:
        return [self.bands[0].layout.slopes(self._joined(2), self.shape[:2], self.shape[2:])]

    def _joined(self, part: int) -> Array:
        parts = [band.state[part][:, band.columns(band.first, band.last)] for band in self.bands]
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    def state(self) -> Sequence[Jet]:
        jets = (rows.reshape(self.shape[0], -1) for band in self.bands for rows in band.state)
        # In pieces, so that working on them needs no large temporary.
        return [jet[:, at : at + STRETCH] for jet in jets for at in range(0, jet.shape[1], STRETCH)]


def dual_settings(cost: Cost, lam: Jet, steps: Steps, layout: Layout) -> tuple[Any, float, float]:
    """λ as the kernels take it, a number or a row for each component; then the dual's steps."""
    (own,) = cost.per_term(lam)
    if own.ndim > 1:
        shape, whole = cost.operator.input_shape, np.zeros((len(lam), *layout.grid), lam.dtype)
        whole[:, *map(slice, shape)] = own.reshape(len(lam), *shape)
    radii = tuple(own.tolist() if own.ndim == 1 else layout.pack(whole)[:, np.newaxis])
    return radii, float(steps.dual_rates[0]), steps.relaxation
