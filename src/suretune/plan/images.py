"""The routes of the default blend: in memory, in tiles, and from stored parameters."""

from dataclasses import replace

import numpy as np

from suretune.denoisers.base import Ensemble
from suretune.denoisers.image import Image
from suretune.denoisers.strength import at_strength, with_grain
from suretune.methods.base import Fit, Method
from suretune.methods.blend import FEWEST_VALUES, WIDEST_RANGE, Blend, BlendRecipe
from suretune.methods.nonnegative import NonNegativeBlend
from suretune.methods.recipe import Recipe
from suretune.methods.sampled import Copy, Sampled
from suretune.methods.select_by_risk import SelectByRisk
from suretune.methods.splitting import Splitting
from suretune.methods.windows import OverWindows
from suretune.plan.job import Job, Plan
from suretune.plan.members import default_ensemble, stored_recipe
from suretune.problem import Problem, Request
from suretune.search.newton import Newton
from suretune.solvers import ADMM
from suretune.tiled.sample import Sample, stratified_count
from suretune.tiled.source import Source
from suretune.util.arrays import long_axes

# Iteration cap for TV, when it is compared with non-negative deconvolution.
RIVAL_ITERATIONS = 300
# Tuning on a value takes about so many times as long as restoring it. A sample pays up to this
# share of the array, and is not worth drawing from fewer pixels than this.
SAMPLE_COST = 4
LARGEST_SAMPLE = 0.4
FEWEST_SAMPLED = 2**18
# Under a blur the search is far more of the work.
LARGEST_BLURRED = 0.5
# The solvers need a λ above zero, so a strength of 0 gives it this factor.
WEAKEST = 1e-6

UNBLENDED = "y is too small or too sparse for a blend, or nearly free of noise, so {} was not used"


def blend(job: Job) -> Plan:
    """Tiles choose between the fits as memory does, on their busiest window."""
    problem = job.problem
    ensemble = default_ensemble(problem, job.request)
    unused = tuple(UNBLENDED.format(f"denoiser {name!r}") for name in job.request.denoisers or ())
    in_memory = Blend(problem, job.stein, ensemble=ensemble, unblended_warnings=unused)
    over_windows = _over_windows(job, ensemble)
    method = over_windows or in_memory
    if _suits_nonnegative(job):
        method = NonNegativeBlend(problem, job.stein)
        if long_axes(problem.y.shape[1:]) < 3:
            capped = replace(problem, solver=ADMM(max_iterations=RIVAL_ITERATIONS))
            rival: Method = replace(in_memory, problem=capped)
            if problem.large is None:
                rival = _over_windows(replace(job, problem=capped), ensemble) or rival
            method = SelectByRisk(method, rival, problem.large and over_windows)
    # A blur's solver is stuck only where there is next to no noise, and waiting does not help.
    return Plan(method, None, Newton(patient=problem.blur is None))


def _over_windows(job: Job, ensemble: Ensemble[Image] | None) -> Method | None:
    """Tuning on a sample. None for an array in memory on which that would not pay."""
    problem = job.problem
    if problem.large is not None:
        return OverWindows(problem, _sample_of_large(job), job.stein, ensemble)
    if not _can_be_sampled(job):
        return None
    y = problem.y_with_nan
    sample = Sample.stratified(Source(y, 0), problem.seed, problem.blur and problem.psf.shape)
    share = stratified_count(sample.population, len(y)) / sample.population
    if share > (LARGEST_SAMPLE if problem.blur is None else LARGEST_BLURRED) or not sample.pieces:
        return None
    applying = 1 / (1 + SAMPLE_COST * share)
    return Sampled(problem, OverWindows(problem, sample, job.stein, ensemble), applying)


def _sample_of_large(job: Job) -> Sample:
    """A lazy array can only be sampled at random, and `tile=` gives what a lazy one would."""
    assert job.problem.large is not None
    sample = job.problem.large.sample
    request = job.request
    is_plain = request.blends and job.problem.blur is None and not request.denoisers
    if sample.source.is_lazy or request.tile is not None or not is_plain:
        return sample
    stratified = Sample.stratified(sample.source, request.seed)
    return stratified if stratified.pieces else sample


def _can_be_sampled(job: Job) -> bool:
    """A user's denoiser may count on the shape of y, and a user's penalty sees all of y."""
    problem = job.problem
    request = job.request
    if problem.y[0].size < FEWEST_SAMPLED or request.denoisers or not request.blends:
        return False
    if job.raises_sigma or not (request.predicts and problem.can_be_cut):
        return False
    return _can_be_filtered(job)


def _can_be_filtered(job: Job) -> bool:
    """The members of a blend need a known σ, and data whose range float32 can resolve."""
    y = job.problem.y
    return not job.uses_gcv and float(y.max()) - float(y.min()) <= WIDEST_RANGE * job.stein.sigma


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
    strength = job.request.strength
    if strength == 1:
        return Plan(_repeating(job, recipe), recipe.lam, warnings=warnings)
    ensemble = recipe.ensemble
    factor = strength
    if ensemble is not None and strength < 1 and problem.blur is None and _can_be_filtered(job):
        recipe = replace(recipe, ensemble=with_grain(ensemble, strength))
        factor = 1
    elif ensemble is not None and not recipe.is_nonnegative:
        recipe = replace(recipe, ensemble=at_strength(ensemble, strength))
    return Plan(_repeating(job, recipe), max(factor, WEAKEST) * recipe.lam)


def _repeating(job: Job, recipe: Recipe) -> Method:
    problem = job.problem
    if recipe.ensemble is None:
        return _over_windows(job, None) or Splitting(problem, job.stein)
    if recipe.is_nonnegative:
        return NonNegativeBlend(problem, job.stein, recipe.ensemble)
    whole = Blend(problem, job.stein, ensemble=recipe.ensemble)
    return _over_windows(job, recipe.ensemble) or whole


def recipe_of(problem: Problem, fit: Fit, request: Request) -> Recipe:
    """What repeats a default denoising in memory. `request` has the `params` of that `fit`."""
    stored = stored_recipe(problem, request)[0]
    count = max([trial.iterations for trial in fit.history or ()], default=fit.iterations)
    return BlendRecipe(stored.lam, stored.ensemble, count, is_for_the_whole=True)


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
        found = Plan(OverWindows(problem, problem.large.sample, job.stein, None), None, Newton())
    return found._replace(method=Sampled(problem, found.method))
