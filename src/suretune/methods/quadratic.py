"""Tikhonov regularisation of a small problem, with or without bounds: solved directly."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from suretune.methods.base import Fit, Method, risk_warnings
from suretune.methods.stein import weighting_of
from suretune.operators.matrix import as_array
from suretune.penalties import Box, Ridge
from suretune.problem import Problem
from suretune.risk.criteria import dof_margin, sure_variance
from suretune.risk.estimate import RiskEstimate
from suretune.risk.stein import Stein
from suretune.search.base import Search, Status
from suretune.search.monitor import Monitor
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array

# The most unknowns, without bounds and with them; and the most entries of the stacked matrices.
LARGEST, LARGEST_BOUNDED, MOST_ENTRIES = 1500, 400, 2**23
# The grid: its ratio, and its ends over ‖Φ‖²/‖D‖².
RATIO, HIGHEST, LOWEST = 1.5, 1e6, 1e-16
# Of the margin on the dof: one more weak component costs little in the risk, and may ruin x.
# Set on Abel and Laplace transforms.
CAUTION = 2.0


def is_small_tikhonov(cost: Cost) -> bool:
    first, *bounds = cost.penalties or [None]
    if type(first) is not Ridge or len(cost.y) > 1 or not all(isinstance(b, Box) for b in bounds):
        return False
    unknowns = math.prod(cost.operator.input_shape)
    rows = cost.y.size + math.prod(cost.terms[0].analysis.output_shape)
    fits = unknowns <= (LARGEST_BOUNDED if bounds else LARGEST) and rows * unknowns <= MOST_ENTRIES
    return fits and cost.operator.basis is None and not cost.operator.is_identity


@dataclass(frozen=True)
class Tikhonov(Method):
    """Without `stein` it only solves."""

    problem: Problem
    stein: Stein | None = None

    @cached_property
    def _matrices(self) -> tuple[Array, Array, float]:
        """Φ; D, scaled to its size; and the λ that this scale stands for."""
        cost = self.problem.whitened
        design = as_array(cost.operator)
        rough = as_array(cost.terms[0].analysis)
        balance = float(np.linalg.norm(design) / np.linalg.norm(rough))
        return design, balance * rough, balance**2

    @cached_property
    def _gsvd(self) -> tuple[Array, Array, Array]:
        """Φ = U·diag(c)·X⁻¹, with ‖DXeᵢ‖² = 1 − cᵢ²: as c, Uᵀy and X."""
        design, rough, _ = self._matrices
        basis, sizes, right = np.linalg.svd(np.r_[design, rough], full_matrices=False)
        kept = sizes > 1e-13 * sizes[0]
        left, cosines, turn = np.linalg.svd(basis[: len(design), kept], full_matrices=False)
        columns = (right[kept].T / sizes[kept]) @ turn.T
        return cosines, self.problem.whitened.y.ravel() @ left, columns

    def _solved(self, lam: float) -> tuple[Array, Array]:
        """x, and the eigenvalues of the Jacobian of Φx."""
        (design, rough, unit) = self._matrices
        cost = self.problem.whitened
        boxes = [term for term in cost.penalties if isinstance(term, Box)]
        if not boxes:
            cosines, data, columns = self._gsvd
            gains = cosines / (cosines**2 + lam / unit * np.maximum(1 - cosines**2, 0) + 1e-30)
            return columns @ (gains * data), gains * cosines
        low = max(box.low for box in boxes)
        high = min(box.high for box in boxes)
        stacked = np.r_[design, math.sqrt(lam / unit) * rough]
        y = np.r_[cost.y.ravel(), 0 * rough[:, 0]]
        if math.isfinite(low) and high == math.inf:
            x = low + scipy.optimize.nnls(stacked, y - low * stacked.sum(1), maxiter=50 * len(y))[0]
        else:
            size = np.abs(y).max() or 1.0
            bounds = low / size, high / size
            x = size * scipy.optimize.lsq_linear(stacked, y / size, bounds, "bvls", 1e-14).x
        margin = 1e-12 * np.abs(x).max()
        basis = np.linalg.qr(stacked[:, (x > low + margin) & (x < high - margin)])[0][: len(design)]
        return x.clip(low, high), np.linalg.svd(basis, compute_uv=False) ** 2

    def _scored(self, squares: float, dof: float) -> float:
        assert self.stein is not None
        count = self.problem.covariance.observations
        if self.stein.is_gcv and dof >= 0.999 * count:
            return math.inf
        return self.stein.score(squares, dof, count)

    def risk(self, lam: Array) -> RiskEstimate:
        assert self.stein is not None
        (x, gains) = self._solved(float(lam[0]))
        count = self.problem.covariance.observations
        squares = float(np.sum((self._matrices[0] @ x - self.problem.whitened.y.ravel()) ** 2))
        dof = float(gains.sum())
        sigma = self.stein.sigma
        risk = self._scored(squares, dof)
        if self.stein.is_gcv:
            left = max(count - dof, 1e-3)
            sigma = math.sqrt(squares / left)
            error = risk * math.sqrt(2 / left)
        else:
            scatter = sure_variance(squares / sigma**2, float(gains @ gains), count, count)
            error = sigma**2 * math.sqrt(scatter)
        return RiskEstimate(
            lam=lam, risk=risk, risk_error=error, dof=dof, sigma=sigma, squares=squares
        )

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        def merit(point: RiskEstimate) -> float:
            return self._scored(point.squares, point.dof + dof_margin(point.dof, CAUTION))

        points = list[RiskEstimate]()
        count = round(math.log(HIGHEST / LOWEST, RATIO))
        for lams in np.geomspace(HIGHEST, LOWEST, count // 4), RATIO ** np.arange(-3.0, 4):
            unit = min(points, key=merit).lam if points else np.array([self._matrices[2]])
            for lam in lams:
                points.append(self.risk(lam * unit))
                monitor.record(points[-1])
                if monitor.cancelled.is_set():
                    return self.fit(min(points, key=merit).lam).ending(Status.CANCELLED)
        return self.fit(min(points, key=merit).lam)

    def fit(self, lam: Array) -> Fit:
        x = self._solved(float(lam[0]))[0].reshape(1, *self.problem.operator.input_shape)
        fit = Fit(x=x, lam=lam)
        if self.stein is None:
            return fit
        above, below, point = (self.risk(factor * lam) for factor in (1.001, 0.999, 1))
        point = point._replace(gradient=(above.risk - below.risk) / (0.002 * lam))
        weighting = weighting_of(self.problem, self.stein)
        warnings = risk_warnings(weighting, point, self.stein.sigma)
        return replace(fit.scored(point, weighting.name, warnings), iterations=0)
