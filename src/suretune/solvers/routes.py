"""Chambolle-Pock and ADMM: one primal-dual step under two metrics, and the run that suits it."""

import math
from abc import abstractmethod

import numpy as np

from suretune.jet import Jet
from suretune.operators.circulant import Circulant
from suretune.penalties import TGV, TV, Box, Hessian, NonNegative
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import COMPILED_FROM, Cost
from suretune.solvers.primal_dual import PrimalDualRun
from suretune.solvers.steps import Steps, balanced_rates, is_scalar_denoising, steps_with
from suretune.util.arrays import Array

# The kernels unroll their loop over components, channels and axes; past this it compiles slowly.
MOST_DIFFERENCES = 48


class PrimalDual(Solver):
    has_duals = True

    @staticmethod
    @abstractmethod
    def schedule(cost: Cost, lam: Array, age: int) -> Steps: ...

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        """The one place that picks a fused run, by what the operator and the penalty can do."""
        operator, penalty, schedule = cost.operator, cost.penalties[0], self.schedule
        is_boxed = [type(term) for term in cost.penalties[1:]] in ([Box], [NonNegative])
        is_boxed &= operator.is_identity and not (cost.has_many_parameters or self.iterations)
        is_alone = (len(cost.penalties) == 1 or is_boxed) and not cost.counting
        fits = len(y) <= 2 and len(cost.y) * len(operator.input_shape) <= MOST_DIFFERENCES
        # A subclass of TV may have changed the norm.
        if self.fused and is_alone and fits and type(penalty) is TV and not penalty.periodic:
            # Imported here, because Numba takes longer to load than the rest of the package.
            from suretune.solvers.fused_deblurring import FusedDeblurringRun
            from suretune.solvers.fused_denoising import FusedDenoisingRun
            from suretune.solvers.fused_image import FusedImageRun

            blur = operator.circulant
            if isinstance(blur, Circulant):
                if y.dtype == np.float32 and blur.basis.is_quick:
                    return FusedImageRun(cost, y, schedule, penalty, blur)
                if operator.circulant_weights is None:
                    return FusedDeblurringRun(cost, y, schedule, penalty, threads, blur)
            if is_scalar_denoising(cost, schedule):
                return FusedDenoisingRun(cost, y, schedule, penalty, threads)
        if self.fused and _are_stencils(cost):
            from suretune.solvers.fused_stencils import FusedStencilRun

            return FusedStencilRun(cost, y, schedule)
        return PrimalDualRun(cost, y, schedule)


def _are_stencils(cost: Cost) -> bool:
    shape = cost.operator.input_shape
    if len(cost.y) * math.prod(shape) < COMPILED_FROM or min(shape) < 3 or cost.has_many_parameters:
        return False
    return all(
        type(term) in (TV, Hessian, TGV) and getattr(term, "isotropic", True) and k.differences
        for term, k in cost.terms
    )


class ChambollePock(PrimalDual):
    """Over-relaxed primal-dual splitting. Its iterations are cheap: the default for denoising.

    It takes the options of `Solver`.

    References
    ----------
    Chambolle and Pock, J. Math. Imaging Vis. 40 (2011), 120–145.
    """

    @staticmethod
    def schedule(cost: Cost, lam: Array, age: int) -> Steps:
        """The metric Φ*Φ + 1/τ, with τ·Σρ‖K‖² = 1."""
        norms = [term.analysis.squared_norm for term in cost.terms]
        if cost.operator.is_identity:
            # Strong convexity lets τ fall as 2/n. Long steps settle the small flat regions first
            # and short ones the large, so this one schedule suits every image and every λ.
            rates = [(age + 5) / (2 * len(norms) * norm) for norm in norms]
        else:
            rates = balanced_rates(cost, lam, age)
        stiffness = sum(rate * norm for rate, norm in zip(rates, norms, strict=True))
        return steps_with(cost, rates, cost.operator.basis, stiffness)


class ADMM(PrimalDual):
    """The over-relaxed alternating direction method, with its linear solve done by an FFT.

    It needs few iterations when Φ is ill-conditioned: the default for deblurring. It takes the
    options of `Solver`.
    """

    @staticmethod
    def schedule(cost: Cost, lam: Array, age: int) -> Steps:
        """The metric Φ*Φ + ΣρK*K, or the nearest bound on it that one transform diagonalises."""
        operators = (cost.operator, *(term.analysis for term in cost.terms))
        basis = next((operator.basis for operator in operators if operator.basis), None)
        rates = balanced_rates(cost, lam, age)
        stiffness = sum(
            rate * term.analysis.gram_bound(basis)
            for rate, term in zip(rates, cost.terms, strict=True)
        )
        return steps_with(cost, rates, basis, stiffness)
