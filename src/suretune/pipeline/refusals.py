"""The combinations that `plan` refuses, each with the reason and what to use instead."""

import numpy as np

from suretune.errors import InputError
from suretune.noise import Family, Gaussian, GaussianVariance, Poisson
from suretune.noise.gamma import Scale
from suretune.noise.names import model_of
from suretune.penalties import TV, Box, Hessian, PlugAndPlay
from suretune.problem import Options, Problem
from suretune.risk.likelihood import NEED_JACOBIAN
from suretune.risk.stein import METHODS
from suretune.solvers import ADMM
from suretune.solvers.cost import Cost
from suretune.solvers.exact import routes
from suretune.solvers.glm.base import Differentiable, GlmSolver
from suretune.solvers.glm.sample import Sample
from suretune.solvers.routes import PrimalDual
from suretune.util import checks
from suretune.util.arrays import Shape

# The Gamma shape above which each is unbiased. Its variance is finite above twice that.
LEAST_SHAPE = {"sukls": 1, "gsure": 2}


def check(problem: Problem, options: Options) -> None:
    if options.verb == "smooth_variance" and not isinstance(problem.noise, GaussianVariance):
        raise InputError(
            "st.smooth_variance estimates the noise itself, so noise must be 'auto' or 'variance'; "
            "for a mean under other noise, use st.trend_filter or st.tune"
        )
    is_counted = isinstance(problem.noise, Poisson) and np.all(np.equal(problem.noise.exposure, 1))
    if isinstance(problem.noise, Family) and (
        options.orders or (options.period not in ("auto", ()) and not is_counted)
    ):
        raise InputError(
            "order='auto' and period need Gaussian noise or plain counts; for counts, leave "
            "noise out"
        )
    if isinstance(problem.noise, Family):
        _check_family(problem, problem.noise, options)
    else:
        check_noise(problem, options)
        _check_criterion(problem, options)
    _check_terms(problem, options)
    if options.verb == "solution_path":
        _require_dense(problem.whitened, "solution_path")
    elif options.solver == "exact" and not (
        routes.is_structured(problem.whitened) and isinstance(options.risk, str)
    ):
        _require_dense(problem.whitened, "the exact solver")


def _check_terms(problem: Problem, options: Options) -> None:
    has_field = any(penalty.has_field for penalty in problem.penalties)
    is_exact = options.solver == "exact" or options.method == "exact" or options.search == "paper"
    if has_field and isinstance(problem.noise, Family):
        raise InputError("TGV takes no family; for counts, use st.noise.Poisson(link='identity')")
    if (has_field or problem.is_poisson) and (
        is_exact or not isinstance(problem.solver, PrimalDual | None)
    ):
        raise InputError("TGV and link='identity' need the solver 'admm' or 'chambolle-pock'")
    if any(isinstance(penalty, PlugAndPlay) for penalty in problem.penalties):
        is_plain = (
            options.solver is None and options.method in ("auto", "fdmc", "gcv") and not is_exact
        )
        if len(problem.penalties) > 1 or not is_plain or isinstance(problem.noise, Family):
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


def _check_family(problem: Problem, family: Family, options: Options) -> None:
    name = family.name
    if not options.fits_likelihood:
        if isinstance(family, Poisson):
            raise InputError(
                f"st.{options.verb} takes no exposure, as it fits no link; use st.tune"
            )
        raise InputError(
            f"st.{options.verb} needs an unbiased estimate of the squared error, which {name} "
            "noise lacks; use st.tune or st.trend_filter, which fit its likelihood"
        )
    if problem.layout.is_complex:
        raise InputError(f"{name} noise needs an operator with real values")
    checks.choice(options.risk, f"with {name} noise, risk", ["prediction", "auto"])
    checks.choice(options.search, f"with {name} noise, search", ["auto"])
    if problem.as_given.has_many_parameters:
        raise InputError(f"with {name} noise, each term of the penalty takes one parameter")
    if options.tunes and not problem.names:
        raise InputError("penalty has only constraints, so there is nothing to tune; use st.solve")
    if problem.solver is not None and not isinstance(problem.solver, ADMM):
        raise InputError("with this noise, solver must be 'exact', 'admm' or an st.solvers.ADMM")


def check_noise(problem: Problem, options: Options) -> None:
    noise, is_complex = problem.noise, problem.layout.is_complex
    whitened = isinstance(noise, Gaussian) and noise.is_whitened
    if options.verb == "GeneralizedLasso" and not (whitened and type(noise) is Gaussian):
        raise InputError(
            f"centring mixes the samples, which {noise.name} noise does not survive; use st.tune"
        )
    if noise.is_biased and not options.is_denoising:
        raise InputError(
            f"the bias of {noise.name} noise is removed only by st.denoise and st.inpaint; "
            "use noise='gaussian' here, which is near it where y is above 3 sigma"
        )
    if options.is_series and noise.name == "correlated":
        raise InputError(
            "a trend's exact risk needs independent noise, so it takes no covariance, kernel or "
            "spectrum; use st.tune with st.penalties.Trend"
        )
    if getattr(noise, "covariance", None) is not None and (is_complex or problem.seen is not None):
        raise InputError("a covariance needs real data with nothing missing; pass sigma")
    if is_complex and not (whitened and problem.seen is None):
        raise InputError(f"{noise.name} noise needs an operator with real values; pass sigma")
    counts_dof = options.method in ("exact", "fd", "gcv") or options.solver == "exact"
    if counts_dof and options.wants_risk and not whitened:
        raise InputError(
            f"exact risks and GCV hold for white noise only, and this is {noise.describe()} noise; "
            "leave out method and solver, or use noise='gaussian'"
        )


def _check_criterion(problem: Problem, options: Options) -> None:
    if options.is_series:
        checks.choice(options.method, "with Gaussian noise, method", ["auto"])
    as_in_paper = checks.choice(options.search, "search", ["auto", "paper"]) == "paper"
    method = checks.choice(options.method, "method", METHODS)
    if options.solver == "exact" and method not in ("auto", "exact"):
        raise InputError(f"solver='exact' gives its own dof, so it cannot take method={method!r}")
    if as_in_paper and method in ("exact", "mc"):
        raise InputError(f"search='paper' needs a gradient, which method={method!r} lacks")
    if not problem.as_given.has_many_parameters:
        return
    if problem.solver is not None and not problem.solver.rescales:
        raise InputError("your own iteration takes one parameter for each term of the penalty")
    if options.tunes and (as_in_paper or method in ("exact", "mc")):
        raise InputError("many parameters are tuned by their gradient; leave out method and search")


def check_without_sigma(options: Options, is_exact: bool) -> None:
    predicts = isinstance(options.risk, str) and options.risk in ("auto", "prediction")
    if not (predicts and (is_exact or options.method in ("auto", "gcv"))):
        raise InputError(
            "without a sigma only the prediction risk can be had, by method='gcv'; "
            "pass sigma, and another method"
        )


def require_noise(sigma: float) -> None:
    """Refuse the 0 that is estimated from data without noise."""
    if not sigma:
        raise InputError("y shows no noise to estimate sigma from; pass sigma")


def check_formula(name: str, sample: Sample, solver: GlmSolver) -> list[str]:
    """Refuse a family's formula where it is biased, and warn where its variance is infinite."""
    family = sample.family
    if name.startswith("pukl") and not isinstance(family, Poisson):
        raise InputError(f"method={name!r} is for Poisson counts, not {family.name} noise")
    if name == "pukl-exact" and not solver.is_exact:
        raise InputError("method='pukl-exact' needs the exact solver; use 'pukl' or 'thinning'")
    if name in NEED_JACOBIAN and not isinstance(solver, Differentiable):
        raise InputError(f"method={name!r} needs a Jacobian, which a sum of trends lacks; use 'cv'")
    if name not in LEAST_SHAPE:
        return []
    if not isinstance(family, Scale):
        raise InputError(
            f"method={name!r} rests on Stein's lemma for Gamma noise, which does not cover "
            f"{family.name} noise; use 'thinning', 'cv', or for counts 'pukl'"
        )
    shape, needed = float(sample.size[sample.seen].min()), LEAST_SHAPE[name]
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


def check_tiles(options: Options, grid: Shape, channels: int) -> None:
    """Before anything is read."""
    checks.choice(options.boundary, "in tiles, boundary", ["unknown"])
    if options.psf is not None and np.ndim(options.psf) != len(grid):
        raise InputError(
            f"psf has shape {np.shape(options.psf)}, and needs one axis for each of {grid}"
        )
    for term in getattr(options.penalty, "terms", ()):
        plain = not getattr(term, "periodic", False) and getattr(term, "grid", None) is None
        if not (isinstance(term, TV | Hessian | Box) and plain):
            raise InputError(
                "tiles need a penalty that looks only at neighbours: TV or Hessian, with one "
                "parameter and no wrapping, and bounds"
            )
    if isinstance(noise := model_of(options.noise, options.sigma), Gaussian):
        if noise.covariance is not None or (noise.spectrum is not None and noise.kernel is None):
            raise InputError("in tiles, correlated noise must be given by its kernel")
        if np.asarray(noise.sigma).size not in (1, channels):
            raise InputError("in tiles, sigma must be one number, or one for each channel")
