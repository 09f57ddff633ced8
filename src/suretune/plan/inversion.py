"""The route for an image that is seen through an operator which may not be exact."""

from suretune.methods.held_out import HeldOutBlocks
from suretune.methods.splitting import Splitting
from suretune.plan.job import Job, Plan
from suretune.risk.blocks import folds_of
from suretune.search.newton import Newton
from suretune.util.arrays import Array, long_axes


def applies(job: Job) -> bool:
    problem = job.problem
    request = job.request
    operator = problem.operator
    is_open = request.method == request.search == "auto" and request.predicts
    is_masking = operator.is_diagonal and operator.basis is None
    is_indirect = not (operator.is_identity or is_masking or operator.response() is not None)
    is_plain = not (problem.is_poisson or problem.tunable or job.is_exact)
    is_plain = is_plain and problem.covariance.is_white
    is_image = long_axes(operator.input_shape) > 1
    return is_open and is_indirect and is_plain and is_image and bool(_folds(job))


def build(job: Job) -> Plan:
    return Plan(HeldOutBlocks(Splitting(job.problem, job.stein), _folds(job)), job.lam, Newton())


def _folds(job: Job) -> list[Array]:
    return folds_of(job.problem.y, job.problem.operator.input_shape)
