"""The one place that picks a fused run, by what the operator and the penalty can do."""

import numpy as np

from suretune.jet import Jet
from suretune.penalties import TV
from suretune.solvers.base import Run
from suretune.solvers.primal_dual import PrimalDualRun
from suretune.solvers.problem import Problem
from suretune.solvers.steps import Schedule

# The kernels unroll their loop over lanes, channels and axes; past this it takes long to compile.
MOST_DIFFERENCES = 48


def begin(problem: Problem, y: Jet, schedule: Schedule, threads: int, fused: bool) -> Run:
    """A primal-dual run from a cold start: a fused one if it is allowed and one fits."""
    operator, penalty = problem.operator, problem.penalties[0]
    differences = len(problem.y) * len(operator.input_shape)
    fits = len(problem.penalties) == 1 and differences <= MOST_DIFFERENCES
    # A subclass of TV may have changed the norm.
    if fused and fits and len(y) <= 2 and type(penalty) is TV and not penalty.periodic:
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.solvers.fused_deblurring import FusedDeblurringRun
        from suretune.solvers.fused_denoising import FusedDenoisingRun
        from suretune.solvers.fused_picture import FusedPictureRun

        if operator.circulant is not None:
            blur = operator.circulant
            if y.dtype == np.float32 and blur.basis.is_quick:
                return FusedPictureRun(problem, y, schedule, penalty, blur)
            return FusedDeblurringRun(problem, y, schedule, penalty, threads, blur)
        if operator.is_identity and schedule(problem, np.ones(1), 0).basis is None:
            return FusedDenoisingRun(problem, y, schedule, penalty, threads)
    return PrimalDualRun(problem, y, schedule)
