"""The combinations that `plan` refuses, each with the reason and what to use instead."""

import numpy as np

from suretune.errors import InputError
from suretune.noise import Family
from suretune.noise.registry import model_of
from suretune.problem import Problem, Request
from suretune.problem.request import Goal
from suretune.problem.validation import penalty_of
from suretune.psf.models import Model
from suretune.risk.likelihood import NEED_JACOBIAN
from suretune.risk.stein import METHODS
from suretune.solvers import ADMM
from suretune.solvers.cost import Cost
from suretune.solvers.exact import routes
from suretune.solvers.glm.base import Differentiable, GlmSolver
from suretune.solvers.glm.sample import Sample
from suretune.solvers.routes import PrimalDual
from suretune.tiled.source import Source
from suretune.tiled.tiling import Tiling
from suretune.util import checks
from suretune.util.layout import Layout

# The Gamma shape above which each is unbiased. Its variance is finite above twice that.
LEAST_SHAPE = {"sukls": 1, "gsure": 2}


def check(problem: Problem, request: Request) -> None:
    family = problem.noise.as_family()
    if family is None:
        _check_criterion(problem, request)
    else:
        _check_family(problem, family, request)
    _check_terms(problem, request)
    if request.task.goal is Goal.PATH:
        _require_dense(problem.whitened, "solution_path")
    elif request.solver == "exact":
        is_structured = routes.is_structured(problem.whitened) and isinstance(request.risk, str)
        if not is_structured:
            _require_dense(problem.whitened, "the exact solver")


def _check_terms(problem: Problem, request: Request) -> None:
    has_field = any(penalty.has_field for penalty in problem.penalties)
    has_family = problem.statistics is not None
    is_exact = "exact" in (request.solver, request.method) or request.search == "paper"
    if has_field and has_family:
        raise InputError("TGV takes no family; for counts, use st.noise.Poisson(link='identity')")
    is_primal_dual = not is_exact and isinstance(problem.solver, PrimalDual | None)
    if (has_field or problem.is_poisson) and not is_primal_dual:
        raise InputError("TGV and link='identity' need the solver 'admm' or 'chambolle-pock'")
    if all(penalty.has_prox for penalty in problem.penalties):
        return
    is_plain = request.solver is None and request.method in ("auto", "fdmc", "gcv")
    if len(problem.penalties) > 1 or is_exact or has_family or not is_plain:
        raise InputError("PlugAndPlay takes no other penalty, solver, method or family")


def _require_dense(cost: Cost, what: str) -> None:
    if not routes.is_polyhedral(cost):
        raise InputError(
            f"{what} needs one channel and ℓ1 penalties, such as L1, Fused, Trend or "
            "TV(isotropic=False); for others, use st.solve or st.tune with an iterative solver"
        )
    if not routes.is_dense(cost):
        raise InputError(
            f"{what} needs dense matrices, and x of shape {cost.operator.input_shape} is too large "
            f"(about {routes.LARGEST} entries at most); use the iterative st.tune or st.solve, "
            "or st.trend_filter for a series"
        )


def _check_family(problem: Problem, family: Family, request: Request) -> None:
    name = family.name
    if request.order == "auto" or (request.periods and problem.series is None):
        raise InputError(
            "order='auto' and period need Gaussian noise or plain counts; for counts, leave "
            "noise out"
        )
    checks.choice(request.risk, f"with {name} noise, risk", ["prediction", "auto"])
    checks.choice(request.search, f"with {name} noise, search", ["auto"])
    if problem.as_given.has_many_parameters:
        raise InputError(f"with {name} noise, each term of the penalty takes one parameter")
    if request.tunes and not problem.names:
        raise InputError("penalty has only constraints, so there is nothing to tune; use st.solve")
    if problem.solver is not None and not isinstance(problem.solver, ADMM):
        raise InputError("with this noise, solver must be 'exact', 'admm' or an st.solvers.ADMM")


def _check_criterion(problem: Problem, request: Request) -> None:
    if request.task.is_series:
        checks.choice(request.method, "with Gaussian noise, method", ["auto"])
    as_in_paper = checks.choice(request.search, "search", ["auto", "paper"]) == "paper"
    method = checks.choice(request.method, "method", METHODS)
    if request.solver == "exact" and method not in ("auto", "exact"):
        raise InputError(f"solver='exact' gives its own dof, so it cannot take method={method!r}")
    if as_in_paper and method in ("exact", "mc"):
        raise InputError(f"search='paper' needs a gradient, which method={method!r} lacks")
    if not problem.as_given.has_many_parameters:
        return
    if problem.solver is not None and not problem.solver.rescales:
        raise InputError("your own iteration takes one parameter for each term of the penalty")
    if request.tunes and (as_in_paper or method in ("exact", "mc")):
        raise InputError("many parameters are tuned by their gradient; leave out method and search")


def check_formula(name: str, sample: Sample, solver: GlmSolver) -> list[str]:
    """Refuse a family's formula where it is biased, and warn where its variance is infinite."""
    family = sample.family
    if name.startswith("pukl") and not family.counts_events:
        raise InputError(f"method={name!r} is for Poisson counts, not {family.name} noise")
    if name == "pukl-exact" and not solver.is_exact:
        raise InputError("method='pukl-exact' needs the exact solver; use 'pukl' or 'thinning'")
    if name in NEED_JACOBIAN and not isinstance(solver, Differentiable):
        raise InputError(f"method={name!r} needs a Jacobian, which a sum of trends lacks; use 'cv'")
    if name not in LEAST_SHAPE:
        return []
    if not family.is_gamma:
        raise InputError(
            f"method={name!r} rests on Stein's lemma for Gamma noise, which does not cover "
            f"{family.name} noise; use 'thinning', 'cv', or for counts 'pukl'"
        )
    shape = float(sample.size[sample.seen].min())
    needed = LEAST_SHAPE[name]
    if shape <= needed:
        raise InputError(
            f"method={name!r} needs a Gamma shape above {needed}, or {2 * needed + 1} replicates "
            f"of a Gaussian, and y has shape {shape:g}: its term in 1/y has no finite mean, so it "
            "is biased without limit; pool neighbouring values, or use 'cv' or 'thinning'"
        )
    erratic = (
        f"{name} has infinite variance at a Gamma shape of {2 * needed} or less, and y has shape "
        f"{shape:g}, so it is erratic; use method='thinning'"
    )
    return [erratic] if shape <= 2 * needed else []


def check_tiles(source: Source, request: Request) -> None:
    """Before anything is read."""
    checks.choice(request.boundary, "in tiles, boundary", ["unknown"])
    psf = request.psf
    if psf is not None and not isinstance(psf, Model) and np.ndim(psf) != len(source.grid):
        raise InputError(
            f"psf has shape {np.shape(psf)}, and needs one axis for each of {source.grid}"
        )
    if not all(term.suits_tiles() for term in penalty_of(request).terms):
        raise InputError(
            "tiles need a penalty that looks only at neighbours: TV or Hessian, with one "
            "parameter and no wrapping, and bounds"
        )
    layout = Layout(source.array.shape, request.channel_axis)
    model_of(request.noise, request.sigma).for_parts(layout, source.channels)
    Tiling.of(source.grid, (1,) * len(source.grid), source.channels, request.blends, request.tile)
