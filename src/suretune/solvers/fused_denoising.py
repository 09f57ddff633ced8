"""Chambolle-Pock for TV denoising on the compiled kernel, in bands that threads share out."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from suretune.arrays import Array
from suretune.jet import Jet
from suretune.kernels import tv
from suretune.kernels.layout import Layout
from suretune.penalties import TV
from suretune.solvers.base import BLOCK, Run
from suretune.solvers.problem import Problem
from suretune.solvers.radii import radii
from suretune.solvers.steps import Schedule, Steps
from suretune.threads import STRETCH, parallel_map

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

    def advance(self, lam: tuple[Any, ...], steps: Steps, count: int) -> None:
        tv.denoising_steps(
            *self.state,
            self.y,
            self.stencil,
            lam,
            float(steps.primal_rate),
            float(steps.dual_rates[0]),
            steps.relaxation,
            self.layout.start,
            self.layout.stop,
            count,
        )

    def columns(self, first: int, last: int) -> slice:
        """Where this band's rows keep the signal's entries `first` to `last`."""
        shift = self.layout.start - self.layout.span.start
        return slice(first + shift, last + shift)

    def refresh(self, owner: "Band", first: int, last: int) -> None:
        """Copy part of the halo from the band that owns it."""
        for mine, theirs in zip(self.state, owner.state, strict=True):
            mine[:, self.columns(first, last)] = theirs[:, owner.columns(first, last)]


class FusedDenoisingRun(Run):
    """`PrimalDualRun` for Φ = Id, one TV term and a scalar metric."""

    def __init__(
        self, problem: Problem, y: Jet, schedule: Schedule, penalty: TV, threads: int
    ) -> None:
        self.problem, self.schedule, self.shape = problem, schedule, y.shape
        whole = Layout(y.shape[2:])
        halo = (BLOCK + 1) * whole.strides[0]
        count = max(1, min(threads, whole.size // max(SMALLEST_BAND, 4 * halo)))
        edges = [whole.size * index // count for index in range(count + 1)]
        self.bands = [Band(y, penalty, first, last, halo) for first, last in pairwise(edges)]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        steps = self.schedule(self.problem, lam[0], age)
        parallel_map(
            lambda band: band.advance(radii(self.problem, lam, band.layout), steps, count),
            self.bands,
        )
        for upper, lower in pairwise(self.bands):
            upper.refresh(lower, upper.last, upper.layout.span.stop)
            lower.refresh(upper, lower.layout.span.start, lower.first)

    def estimate(self) -> Jet:
        return self._joined(0).reshape(self.shape)

    def subgradients(self) -> Sequence[Array]:
        return [self.bands[0].layout.slopes(self._joined(2), self.shape[:2], self.shape[2:])]

    def _joined(self, part: int) -> Array:
        parts = [band.state[part][:, band.columns(band.first, band.last)] for band in self.bands]
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    def state(self) -> Sequence[Jet]:
        jets = (rows.reshape(self.shape[0], -1) for band in self.bands for rows in band.state)
        # In pieces, so that working on them needs no large temporary.
        return [jet[:, at : at + STRETCH] for jet in jets for at in range(0, jet.shape[1], STRETCH)]
