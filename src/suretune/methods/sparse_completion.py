"""The nuclear norm on the cells of a sparse matrix, by alternating ridge regressions.

Half the squared norms of two balanced factors is the nuclear norm of their product.

References
----------
Hastie, Mazumder, Lee and Zadeh, J. Machine Learning Research 16 (2015), 3367–3402.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from suretune.methods.base import Fit, Method, unconverged
from suretune.noise import Gaussian
from suretune.risk.estimate import RiskEstimate
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.tables.factored import Cells, Factored
from suretune.util.arrays import Array, generator, rms

MOST_RANK = 40
# The share of the cells that are held out, and the most of them.
HELD_OUT = 0.1
MOST_HELD = 200_000
# Each λ is this share of the last, for so many at most.
STEP = 0.7
MOST_STEPS = 25
# Sweeps end when the fit moves by this share of its residual: in a trial, and in the final fit.
ROUGH = 0.02
FINE = 0.003
MOST_SWEEPS = 150
GRADIENT_STEPS = 3

CAPPED = (
    f"the rank of a sparse fit is at most {MOST_RANK}, and y seems to need more, so its weaker "
    "patterns were left out"
)


class Completed(NamedTuple):
    estimate: Factored
    held: Cells  # with the error of each, when it was held out


class _Factors:
    """A fit to some cells, less their offsets."""

    def __init__(self, cells: Cells, has_offsets: bool, seed: int) -> None:
        rank = min(MOST_RANK, *cells.shape)
        random = generator(seed, stream=7)
        self.left, self.right = (random.normal(size=(length, rank)) for length in cells.shape)
        self.left *= 0
        self.has_offsets = has_offsets
        self.set_cells(cells)

    def set_cells(self, cells: Cells) -> None:
        self.offsets = cells.offsets() if self.has_offsets else tuple(map(np.zeros, cells.shape))
        values = cells.values - self.offsets[0][cells.rows] - self.offsets[1][cells.columns]
        self.cells = cells._replace(values=values)
        self.by_rows = self.cells.as_matrix()
        self.by_columns = self.by_rows.T.tocsr()

    def largest_singular_value(self) -> float:
        vector = self.right[:, 0]
        for _ in range(30):
            vector = self.by_columns @ (self.by_rows @ (vector / (np.linalg.norm(vector) or 1)))
        return math.sqrt(np.linalg.norm(vector))

    def solve(self, lam: float, tolerance: float) -> int:
        """Returns the count of sweeps."""
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.kernels.factors import improve_rows, products_at

        cells = self.cells
        fit = np.zeros(len(cells.values))
        sides = (self.by_rows, self.left, self.right), (self.by_columns, self.right, self.left)
        for sweep in range(1, MOST_SWEEPS + 1):
            for matrix, own, other in sides:
                parts = matrix.indptr, matrix.indices, matrix.data
                improve_rows(*parts, own, other, lam, GRADIENT_STEPS)
            self._balance(lam)
            before = fit
            fit = products_at(cells.rows, cells.columns, self.left, self.right)
            if sweep > 2 and rms(fit - before) <= tolerance * rms(fit - cells.values):
                break
        return sweep

    def _balance(self, lam: float) -> None:
        """The same product with the least norms. A direction that has faded is kept just alive, so
        that it can grow at a smaller λ."""
        left, upper = np.linalg.qr(self.left)
        right, lower = np.linalg.qr(self.right)
        turn_left, self.values, turn_right = np.linalg.svd(upper @ lower.T)
        roots = np.sqrt(np.maximum(self.values, 1e-4 * lam))
        self.left[:] = left @ (turn_left * roots)
        self.right[:] = right @ (turn_right.T * roots)

    def as_matrix(self, bounds: tuple[float, float]) -> Factored:
        left = np.c_[self.left, self.offsets[0], np.ones(len(self.left))]
        return Factored(left, np.c_[self.right, np.ones(len(self.right)), self.offsets[1]], bounds)


class SparseCompletion(Method):
    """Held-out cells choose λ, and give the error."""

    def __init__(self, cells: Cells, has_offsets: bool, seed: int) -> None:
        self.cells = cells
        share = min(HELD_OUT, MOST_HELD / len(cells.values))
        is_held = generator(seed, stream=3).random(len(cells.values)) < share
        is_held[:2] = True, False  # neither part may be empty
        self.held = cells.among(is_held)
        self.factors = _Factors(cells.among(~is_held), has_offsets, seed)
        self.bounds = (cells.values.min(), cells.values.max()) if has_offsets else (-np.inf, np.inf)
        self.shrinkage = math.sqrt(1 - share)  # the best λ grows as the root of the cells' count
        self.errors: dict[float, Array] = {}

    def risk(self, lam: Array) -> RiskEstimate:
        held = self.held
        sweeps = self.factors.solve(self.shrinkage * lam[0], ROUGH)
        errors = self.factors.as_matrix(self.bounds)[held.rows, held.columns] - held.values
        self.errors[lam[0]] = errors
        count = len(self.cells.values)
        squares = errors**2
        scatter = count * float(squares.std()) / math.sqrt(len(squares))
        return RiskEstimate(count * float(squares.mean()), scatter, lam=lam, iterations=sweeps)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        top = self.factors.largest_singular_value() or 1.0
        points: list[RiskEstimate] = []
        for lam in top * STEP ** np.arange(MOST_STEPS):
            points.append(self.risk(np.array([lam])))
            monitor.record(points[-1])
            if len(points) > 3 and points[-1].risk > 0.998 * points[-2].risk:
                break
        return self._final(min(points, key=lambda point: point.risk))

    def fit(self, lam: Array) -> Fit:
        # A small λ is reached from above, or the factors would start far off.
        top = self.factors.largest_singular_value()
        for larger in top * 0.4 ** np.arange(1, MOST_STEPS):
            if larger > lam[0]:
                self.factors.solve(larger, ROUGH)
        return self._final(self.risk(lam))

    def _final(self, point: RiskEstimate) -> Fit:
        cells = self.cells
        factors = self.factors
        lam = float(point.lam[0])
        factors.set_cells(cells)
        sweeps = factors.solve(lam, FINE)
        estimate = factors.as_matrix(self.bounds)
        errors = self.errors[lam]
        warnings = [unconverged(sweeps)] if sweeps == MOST_SWEEPS else []
        if factors.values[-1] > 0.3 * factors.values[0] and min(cells.shape) > MOST_RANK:
            warnings.append(CAPPED)
        fit = Fit(
            x=estimate[cells.rows, cells.columns][np.newaxis],
            lam=point.lam,
            noise=Gaussian(rms(errors), estimated=True),
            recipe=Completed(estimate, self.held._replace(values=errors)),
            iterations=sweeps,
            converged=sweeps < MOST_SWEEPS,
            warnings=tuple(warnings),
        )
        return replace(fit, risk=point.risk, risk_error=point.risk_error, criterion="gcv")
