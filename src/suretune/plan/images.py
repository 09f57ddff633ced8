"""The routes of the default blend: in memory, in tiles, and from stored parameters."""

from dataclasses import replace

import numpy as np

from suretune.methods.base import Method
from suretune.methods.blend import FEWEST_VALUES, Blend
from suretune.methods.nonnegative import NonNegativeBlend
from suretune.methods.select_by_risk import SelectByRisk
from suretune.methods.splitting import Splitting
from suretune.methods.tiled import Copy, Tiled
from suretune.methods.windows import OverWindows
from suretune.plan.job import Job, Plan
from suretune.plan.members import default_ensemble, stored_recipe
from suretune.search.newton import Newton
from suretune.solvers import ADMM
from suretune.util.arrays import long_axes

# Iteration cap for TV, when it is compared with non-negative deconvolution.
RIVAL_ITERATIONS = 300

UNBLENDED = "y is too small or too sparse for a blend, or nearly free of noise, so {} was not used"


def blend(job: Job) -> Plan:
    """Tiles choose between the fits as memory does, on their busiest window."""
    problem = job.problem
    ensemble = default_ensemble(problem, job.request)
    unused = tuple(UNBLENDED.format(f"denoiser {name!r}") for name in job.request.denoisers or ())
    in_memory = Blend(problem, job.stein, ensemble=ensemble, unblended_warnings=unused)
    over_windows = None if problem.large is None else OverWindows(problem, job.stein, ensemble)
    method: Method = over_windows or in_memory
    if _suits_nonnegative(job):
        method = NonNegativeBlend(problem, job.stein)
        if long_axes(problem.y.shape[1:]) < 3:
            capped = replace(problem, solver=ADMM(max_iterations=RIVAL_ITERATIONS))
            method = SelectByRisk(method, replace(in_memory, problem=capped), over_windows)
    # A blur's solver is stuck only where there is next to no noise, and waiting does not help.
    return Plan(method, None, Newton(patient=problem.blur is None))


def _suits_nonnegative(job: Job) -> bool:
    """A scene whose light is in few places does; and any stack, where it is also far quicker."""
    problem = job.problem
    if problem.background is None or job.request.boundary != "unknown" or job.uses_gcv:
        return False
    grid = problem.y.shape[1:]
    if len(grid) > 3 or problem.y[0].size < FEWEST_VALUES:
        return False
    if problem.psf.min() < -0.01 * problem.psf.max():
        return False
    is_independent = problem.noise.covariance_matrix() is None
    return is_independent and (problem.background.is_sparse or long_axes(grid) == 3)


def repeated(job: Job) -> Plan:
    """With a risk estimate of its own."""
    problem = job.problem
    recipe, warnings = stored_recipe(problem, job.request)
    method: Method
    if recipe.is_nonnegative and recipe.ensemble is not None:
        method = NonNegativeBlend(problem, job.stein, recipe.ensemble)
    elif problem.large is not None:
        method = OverWindows(problem, job.stein, recipe.ensemble)
    elif recipe.ensemble is not None:
        method = Blend(problem, job.stein, ensemble=recipe.ensemble)
    else:
        method = Splitting(problem, job.stein)
    return Plan(method, recipe.lam, warnings=warnings)


def in_tiles(job: Job) -> Plan:
    problem = job.problem
    assert problem.large is not None
    if problem.large.problem_of is None:
        return Plan(Copy(), np.zeros(0))
    if job.request.params is not None:
        found = repeated(job)
    elif job.request.blends:
        found = blend(job)
    else:
        found = Plan(OverWindows(problem, job.stein, None), None, Newton())
    return found._replace(method=Tiled(problem, found.method))
