"""The routes. `plan` takes the first that applies."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from suretune.methods.base import Method
from suretune.methods.completion import HeldOutCompletion
from suretune.methods.exact import Exact, ExactRisk, WholePath
from suretune.methods.function import BlackBox
from suretune.methods.gaps import Interpolation
from suretune.methods.lasso import DenseLasso
from suretune.methods.many import ManyParameters
from suretune.methods.plug_and_play import GUESS, PlugAndPlayFit
from suretune.methods.quadratic import Tikhonov, is_small_tikhonov
from suretune.methods.series import Series, trend_grid
from suretune.methods.sparse_completion import SparseCompletion
from suretune.methods.sparse_lasso import SparseLasso
from suretune.methods.splitting import Minimisation, Splitting
from suretune.methods.stein import Unchanged
from suretune.methods.trend import GaussianTrend
from suretune.plan import families, images, inversion, refusals
from suretune.plan.job import Job, Plan, Route
from suretune.plan.members import stored_recipe
from suretune.problem import Problem, Request
from suretune.problem.function import Function
from suretune.problem.request import Goal
from suretune.search import paper
from suretune.search.base import Search
from suretune.search.derivative_free import DerivativeFree, Mixed
from suretune.search.grid import Exhaustive, LassoGrid
from suretune.search.newton import Newton
from suretune.search.walk import Walk
from suretune.solvers import GeneralizedForwardBackward
from suretune.solvers.exact import routes as exact
from suretune.solvers.working_set import WorkingSet
from suretune.util.positions import Positions, distinct


def plan(problem: Problem, request: Request) -> Plan:
    refusals.check(problem, request)
    if request.search == "paper":
        solver = problem.solver or GeneralizedForwardBackward()
        solver = replace(solver, iterations=solver.iterations or paper.ITERATIONS)
        problem = replace(problem, solver=solver)
    lam = None
    if request.lam is not None or request.task.goal in (Goal.MINIMISER, Goal.RISK):
        lam = problem.parameters(request.lam, "lam")
    elif request.start is not None and problem.function is None:
        lam = problem.parameters(request.start, "start", allow_zero=False)
    return _first_of(ROUTES, Job(problem, request, lam))


def _first_of(routes: Sequence[Route], job: Job) -> Plan:
    return next(route for route in routes if route.applies(job)).build(job)


# With no risk estimate


def _minimiser(job: Job) -> Plan:
    problem = job.problem
    if job.is_plug_and_play:
        return Plan(PlugAndPlayFit(problem), job.lam)
    if _is_tikhonov(job):
        return Plan(Tikhonov(problem), job.lam)
    is_open = problem.solver is None and not problem.is_poisson
    if job.request.solver == "exact" or (is_open and exact.is_quick(problem.whitened)):
        return Plan(Exact(problem), job.lam)
    return Plan(Minimisation(problem), job.lam)


def _is_tikhonov(job: Job) -> bool:
    request = job.request
    is_open = request.solver is None and not job.as_in_paper and request.method in ("auto", "gcv")
    return is_open and not job.problem.is_poisson and is_small_tikhonov(job.problem.whitened)


# Series


def _series(job: Job) -> Plan:
    model = job.problem.series
    assert model is not None
    first, *others = job.request.orders
    if job.lam is None and not model.deviations.all():
        warning = "y shows no noise, so the trend passes through it; if it is noisy, pass sigma"
        method = GaussianTrend(model.positions, model.values, model.sigma, first)
        return Plan(method, np.zeros(1), warnings=(warning,))
    points = len(distinct(model.x, first))
    orders = [first, *(order for order in others if order + 2 <= points)]
    search = trend_grid(first, points) if job.lam is None else None
    return Plan(Series(model, orders), job.lam, search)


# Sparse data


def _sparse_table(job: Job) -> Plan:
    problem = job.problem
    assert problem.cells is not None
    method = SparseCompletion(problem.cells, problem.has_offsets, problem.seed)
    if job.request.params is None:
        return Plan(method, None, Walk())
    return Plan(method, stored_recipe(problem, job.request)[0].lam)


def _is_sparse_lasso(job: Job) -> bool:
    is_sparse = job.problem.operator.sparse is not None and job.request.task.is_regression
    return is_sparse and job.problem.statistics is None


def _sparse_lasso(job: Job) -> Plan:
    request = job.request
    lasso = SparseLasso(job.problem, request.weights, request.intercept, request.sigma)
    if job.lam is not None:
        return Plan(lasso, job.lam)
    features = math.prod(job.problem.operator.input_shape)
    return Plan(lasso, None, LassoGrid(lasso.risk_at, lasso.sigma, lasso.count, features))


# With next to no noise


def _is_noiseless(job: Job) -> bool:
    problem = job.problem
    if not (job.is_plain_denoising and job.request.tunes and problem.as_given.counts):
        return False
    is_constant = all(c.flat[0] == c.flat[-1] and c.min() == c.max() for c in problem.y)
    is_free = is_constant and all(term.ignores_offset for term in problem.penalties)
    return is_free or not problem.assumed_sigma


def _unchanged(job: Job) -> Plan:
    problem = job.problem
    return Plan(Unchanged(problem, problem.assumed_sigma), np.zeros(len(problem.names)))


def _has_only_gaps(job: Job) -> bool:
    problem = job.problem
    has_gaps = problem.operator.is_identity and problem.seen is not None
    if not (has_gaps and job.has_negligible_noise):
        return False
    return problem.assumed_sigma <= problem.bulk_noise_floor


def _interpolation(job: Job) -> Plan:
    method = Interpolation(job.problem)
    return Plan(method, method.small_parameters)


# A user's code


def _function(job: Job) -> Plan:
    function = job.problem.function
    assert function is not None
    search = Mixed(function.choices) if function.choices else DerivativeFree()
    return Plan(BlackBox(job.problem, job.stein, function), None, search)


def _plug_and_play(job: Job) -> Plan:
    guess = np.array([GUESS * job.stein.sigma**2])
    function = Function(PlugAndPlayFit(job.problem).restored, ("lam",), guess, {})
    search = Walk(1.7, 0.005, 8) if job.request.tunes else None
    return Plan(BlackBox(job.problem, job.stein, function, is_inner=True), job.lam, search)


# Searches


def _tuned(job: Job) -> Plan:
    found = _first_of(SEARCHES, job)
    if not job.raises_sigma:
        return found
    warning = f"y shows almost no noise, so sigma was set to {job.stein.sigma:.3g} for stability"
    return found._replace(warnings=(warning,))


def _tunes_tikhonov(job: Job) -> bool:
    noise = job.problem.covariance
    is_white = noise.is_white and noise.whiten.is_identity
    return is_white and job.request.predicts and _is_tikhonov(job)


def _is_held_out_table(job: Job) -> bool:
    request = job.request
    return job.problem.scale is not None and request.sigma is None and request.noise is None


def _many_parameters(job: Job) -> Plan:
    """One parameter for each term comes first."""
    problem = job.problem
    start = job.lam
    if start is not None:
        start = np.array([own.mean() for own in problem.as_given.split(start)])
    tied = replace(problem, penalties=tuple(term.tied() for term in problem.penalties))
    first = _first_of(SEARCHES, Job(tied, job.request, start))
    return first._replace(method=ManyParameters(Splitting(problem, job.stein), first.method))


def _is_dense_lasso(job: Job) -> bool:
    problem = job.problem
    is_open = job.lam is None and problem.solver is None and not job.is_exact
    is_plain = len(problem.names) == 1 and problem.covariance.is_white and job.request.predicts
    if not (is_open and is_plain and problem.operator.dense is not None):
        return False
    return job.stein.method in ("fdmc", "gcv") and WorkingSet.suits(problem.whitened)


def _dense_lasso(job: Job) -> Plan:
    problem = job.problem
    lasso = DenseLasso(problem, job.stein)
    sigma = None if job.uses_gcv else job.stein.sigma
    features = math.prod(problem.operator.input_shape)
    return Plan(lasso, None, LassoGrid(lasso.risk_at, sigma, problem.y.size, features))


def _has_short_path(job: Job) -> bool:
    if not (job.is_exact and len(job.problem.penalties) == 1):
        return False
    cost = job.problem.whitened
    return not exact.is_structured(cost) or exact.is_dense(cost, exact.LARGEST // 2)


def _along_the_path(job: Job) -> Plan:
    method = ExactRisk(job.problem, job.stein)
    return Plan(method, None, Exhaustive(method.candidates()))


def _chain_order(job: Job) -> int | None:
    return job.problem.penalties[0].chain_order(job.problem.operator.input_shape)


def _is_exact_trend(job: Job) -> bool:
    problem = job.problem
    if not (job.is_exact and len(problem.penalties) == 1 and exact.is_structured(problem.whitened)):
        return False
    wants_path = job.stein.method != "fdmc" and _has_short_path(job)
    return _chain_order(job) is not None and not wants_path


def _exact_trend(job: Job) -> Plan:
    y = job.problem.whitened.y[0]
    order = _chain_order(job)
    assert order is not None
    trend = GaussianTrend(Positions(None, y.size), y, np.array(job.stein.sigma), order)
    return Plan(ExactRisk(job.problem, job.stein, trend), None, trend_grid(order, y.size))


def _by_splitting(job: Job) -> Plan:
    """An exact risk is too jagged to descend, so a smooth one guides it."""
    stein = job.stein
    if job.is_exact and not job.uses_gcv:
        stein = stein._replace(method="fdmc")
    method: Method = Splitting(job.problem, stein, job.as_in_paper)
    search: Search = paper.PaperBfgs() if job.as_in_paper else Newton()
    if stein.method in ("exact", "mc"):
        search = DerivativeFree()
    if job.is_exact:
        method = ExactRisk(job.problem, job.stein, method)
    return Plan(method, job.lam, search)


def _assessed(job: Job) -> Plan:
    kind = ExactRisk if job.is_exact else Splitting
    return Plan(kind(job.problem, job.stein), np.zeros(0) if job.lam is None else job.lam)


SEARCHES = (
    Route(_tunes_tikhonov, lambda job: Plan(Tikhonov(job.problem, job.stein), None, Walk())),
    Route(lambda job: job.problem.as_given.has_many_parameters, _many_parameters),
    Route(lambda job: job.request.blends, images.blend),
    Route(
        _is_held_out_table,
        lambda job: Plan(HeldOutCompletion(Splitting(job.problem, job.stein)), None, Walk()),
    ),
    Route(_is_dense_lasso, _dense_lasso),
    Route(_is_exact_trend, _exact_trend),
    Route(_has_short_path, _along_the_path),
    Route(inversion.applies, inversion.build),
    Route(lambda job: True, _by_splitting),
)

ROUTES = (
    Route(lambda job: job.problem.large is not None, images.in_tiles),
    Route(lambda job: job.request.task.goal is Goal.PATH, lambda job: Plan(WholePath(job.problem))),
    Route(lambda job: job.problem.series is not None, _series),
    Route(lambda job: job.problem.cells is not None, _sparse_table),
    Route(_is_sparse_lasso, _sparse_lasso),
    Route(lambda job: job.problem.statistics is not None, families.likelihood),
    Route(lambda job: not job.request.wants_risk, _minimiser),
    Route(_is_noiseless, _unchanged),
    Route(_has_only_gaps, _interpolation),
    Route(lambda job: job.problem.function is not None, _function),
    Route(lambda job: job.is_plug_and_play, _plug_and_play),
    Route(lambda job: job.request.params is not None, images.repeated),
    Route(lambda job: job.request.tunes and bool(job.problem.names), _tuned),
    Route(lambda job: True, _assessed),
)
