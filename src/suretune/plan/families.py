"""The part of `plan` for a family: which solver and which criterion it gets."""

import numpy as np

from suretune.errors import InputError
from suretune.methods.glm import Glm
from suretune.methods.likelihood import MANY, Likelihood
from suretune.methods.link_trend import LinkTrend, LinkTrends
from suretune.methods.sparse_glm import SparseGlm
from suretune.noise import Family
from suretune.noise.dispersion import is_overdispersed
from suretune.plan.job import Job, Plan
from suretune.plan.refusals import check_formula
from suretune.problem import Problem, Request
from suretune.problem.request import Goal
from suretune.risk import holdout
from suretune.risk.likelihood import FORMULAS, Scoring, by_formula
from suretune.risk.probes import Probes
from suretune.search.valley import Valley
from suretune.solvers import ADMM
from suretune.solvers.exact import routes
from suretune.solvers.glm.base import Differentiable
from suretune.util import checks
from suretune.util.arrays import Array

METHODS = ("auto", "cv", "thinning", *FORMULAS)
# Up to this many nodes, cuts are about as fast as splitting, though they have no warm start.
QUICK_GRAPH = 2500
# Probes are added until they hold about this many values, and at most so many.
PROBED, MOST_PROBES = 20_000, 8
# Of a large sample, splitting scores only these. Their noise is then small.
FEW_FOLDS = 2
# Neighbours more alike than this leak into each other's folds.
CORRELATED = 0.4

OVERDISPERSED = (
    "neighbouring values of y differ more than {} noise allows (they are overdispersed, or the "
    "signal changes at every point), so {}"
)
CORRELATION = (
    "neighbouring values of y have a correlation of {:.2f}, so the estimate is likely too rough; "
    "y must be independent with mean zero, so remove its trend or thin it out"
)


def likelihood(job: Job) -> Plan:
    request = job.request
    method = _method(job.problem, job.problem.noise.as_family(), request)
    if request.tunes or request.task.goal is Goal.RISK or request.method != "auto":
        lam = np.ones(len(job.problem.names)) if request.tunes or job.lam is None else job.lam
        method.scoring = _scoring(method, request.method, request.seed, lam)
    if not request.tunes:
        return Plan(method, job.lam)
    natural = method.solver.starting_parameters(method.sample)
    search = Valley(natural, method.solver.spacing, thorough=method.solver.is_exact)
    return Plan(method, natural if job.lam is None else job.lam, search)


def _method(problem: Problem, family: Family, request: Request) -> Likelihood:
    if request.features is not None:
        return LinkTrends(problem, family, request.features, request.orders)
    if problem.positions is not None:
        return LinkTrend(problem, family, request.orders[0])
    if problem.operator.sparse is not None and request.task.is_regression:
        return SparseGlm(problem, family, request.intercept)
    return Glm(problem, family, _solver(problem, request))


def _solver(problem: Problem, request: Request) -> Differentiable:
    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.solvers.glm.chain import Chain
    from suretune.solvers.glm.coordinates import Coordinates
    from suretune.solvers.glm.dense import Dense
    from suretune.solvers.glm.graph import Graph
    from suretune.solvers.glm.splitting import Splitting

    cost = problem.whitened
    admm = problem.solver
    size = problem.y.size
    assert admm is None or isinstance(admm, ADMM)
    if admm is None and routes.is_structured(cost):
        order = cost.penalties[0].chain_order(cost.operator.input_shape)
        if order is not None:
            return Chain(np.arange(size, dtype=float), order)
        if request.solver == "exact" or size <= QUICK_GRAPH:
            return Graph(cost)
    is_lasso = cost.is_direct and cost.penalties[0].is_separable and len(cost.y) == 1
    if admm is None and is_lasso and cost.operator.dense is not None and routes.is_dense(cost):
        return Coordinates(cost, request.intercept)
    if request.solver == "exact" or (admm is None and routes.is_dense(cost, routes.QUICK)):
        return Dense(cost, request.intercept)
    count = request.probes or min(-(-PROBED // size), MOST_PROBES)
    probes = Probes.random(count, (size,), request.seed)
    return Splitting(cost, request.intercept, admm, probes.vectors)


def _scoring(method: Likelihood, asked: str, seed: int, lam: Array) -> Scoring:
    """Of `lam` it only matters which entries are zero."""
    sample = method.sample
    solver = method.solver
    family = method.sample.family.name
    checks.choice(asked, f"with {family} noise, method", METHODS)
    method.require_minimiser(sample, lam)
    axes, warnings = _independent_axes(method)
    overdispersed = asked != "cv" and _is_overdispersed(method)
    names = _sound(method, overdispersed) if asked == "auto" else [asked]
    if overdispersed:
        effect = "cross-validation chose λ" if names[0] == "cv" else "try method='cv'"
        warnings.append(OVERDISPERSED.format(family, effect))

    for name in names:
        if name in FORMULAS:
            warnings += check_formula(name, sample, solver)
            return Scoring(name, by_formula(FORMULAS[name], solver, sample), tuple(warnings))
        if name == "cv":
            parts = holdout.interleaved(sample, method.shape, axes)
        else:
            parts = holdout.thinned(sample, seed) or []
        if name != "cv" and not parts:
            reason = f"{family} noise cannot be thinned"
            continue
        if not solver.is_exact and len(sample.size) > MANY:
            parts = parts[:: len(parts) // FEW_FOLDS or 1][:FEW_FOLDS]
        held_out = holdout.Holdout(solver, sample, parts, robust=name == "cv")
        if held_out.is_possible(lam):
            return Scoring(name, held_out, tuple(warnings))
        reason = "with a fifth of the data held out, no minimiser exists"
    raise InputError(f"method={asked!r} cannot be used: {reason}; use method='aic'")


def _sound(method: Likelihood, overdispersed: bool) -> list[str]:
    """The criteria to try, best first."""
    sample = method.sample
    # Thinning leans on the family's exact shape, and a label cannot be split at all.
    single = np.median(sample.size[sample.seen]) <= 1 and not sample.family.counts_events
    if not (method.has_design or method.neighbours):  # nothing predicts a point that is held out
        return ["aic"] if single and sample.family.is_discrete else ["thinning", "aic"]
    correlated = method.correlations is not None and method.correlations.max() > CORRELATED
    if method.has_design or single or overdispersed or correlated:
        return ["cv", "aic"]
    return ["thinning", "cv", "aic"]


def _is_overdispersed(method: Likelihood) -> bool:
    if method.has_design or not method.neighbours:
        return False
    parts = (part.reshape(method.shape) for part in (method.sample.total, method.sample.size))
    total, size = (np.moveaxis(part, method.neighbours[-1], -1) for part in parts)
    return is_overdispersed(method.sample.family, total, size)


def _independent_axes(method: Likelihood) -> tuple[list[int], list[str]]:
    """Those across which a fold may be scored. Along the others it is held out whole."""
    axes = list(method.neighbours or range(len(method.shape)))
    if method.correlations is None:
        return axes, []
    found = {axis: float(method.correlations[axis]) for axis in axes if method.shape[axis] > 1}
    independent = [axis for axis, value in found.items() if value <= CORRELATED]
    if independent:
        return independent, []
    least = sorted(found, key=lambda axis: found[axis])[:1]
    return least or axes, [CORRELATION.format(found[axis]) for axis in least]
