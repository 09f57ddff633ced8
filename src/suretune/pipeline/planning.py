"""The one place that chooses the method, the criterion and the search."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from suretune.denoisers.bank import long_axes
from suretune.methods.base import Method
from suretune.methods.blend import FEWEST_VALUES, Blend, known_members, member_names
from suretune.methods.exact import Exact, ExactRisk, WholePath
from suretune.methods.function import BlackBox
from suretune.methods.lasso import DenseLasso
from suretune.methods.many import ManyParameters
from suretune.methods.plug_and_play import GUESS, PlugAndPlayFit
from suretune.methods.positive import Better, Positive, is_positive
from suretune.methods.positive_fits import MEMBERS
from suretune.methods.quadratic import Tikhonov, is_small_tikhonov
from suretune.methods.series import Series, trend_grid
from suretune.methods.splitting import Minimisation, Splitting, interpolation
from suretune.methods.stein import Unchanged
from suretune.methods.trend import GaussianTrend, deviations_along
from suretune.noise import Family, Poisson
from suretune.noise.names import model_of
from suretune.noise.serial import Serial
from suretune.operators import Convolution
from suretune.penalties import PlugAndPlay
from suretune.pipeline import refusals
from suretune.pipeline.families import likelihood_of, scoring_for
from suretune.problem import Options, Problem
from suretune.problem.params import stored
from suretune.risk.formula import difference_step
from suretune.risk.stein import Stein
from suretune.search import paper
from suretune.search.base import Search
from suretune.search.derivative_free import DerivativeFree, Mixed
from suretune.search.grid import Exhaustive, LassoGrid
from suretune.search.newton import Newton
from suretune.search.valley import Valley
from suretune.search.walk import Walk
from suretune.solvers import ADMM, GeneralizedForwardBackward
from suretune.solvers.exact import routes
from suretune.solvers.working_set import WorkingSet
from suretune.util.arrays import Array
from suretune.util.positions import Positions

# Up to this side of the factorisation, following the whole path takes seconds.
LONGEST_PATH = 300
# One probe is enough for a large image, and several cost little on a small one.
PROBED_DENOISING, PROBED, MOST_PROBES = 2**17, 2**16, 7
PROBED_DEAR, PROBED_FUNCTION = 2**10, 2**14
# A photograph's fit that needs more is no match for one above a floor.
RIVAL_ITERATIONS = 300
# These go on where the data show no noise. The others would report a risk that means nothing.
FLOORED = ("denoise", "deblur", "inpaint", "tune")
FLOOR = "y shows almost no noise, so sigma was set to {:.3g} for stability"


class Plan(NamedTuple):
    """The method holds its criterion. `lam` is where the search starts, or without one is final."""

    problem: Problem
    method: Method
    lam: Array | None = None
    search: Search | None = None
    sigma: float = 0.0  # the level that the criterion assumes
    warnings: tuple[str, ...] = ()


def plan(problem: Problem, options: Options) -> Plan:
    refusals.check(problem, options)
    if options.verb == "solution_path":
        return Plan(problem, WholePath(problem))
    lam = None
    if not options.tunes and options.params is None:
        lam = problem.parameters(options.lam, "lam")
    elif options.start is not None and options.f is None:
        lam = problem.parameters(options.start, "start", allow_zero=False)

    is_seasonal = options.period not in ("auto", ())
    if isinstance(problem.noise, Family) and not is_seasonal:
        return _for_family(problem, problem.noise, options, lam)
    if problem.positions is not None:
        return _for_series(problem, problem.positions, options, lam)
    if not options.wants_risk:
        if isinstance(problem.penalties[0], PlugAndPlay):
            return Plan(problem, PlugAndPlayFit(problem), lam)
        if _is_tikhonov(problem, options):
            return Plan(problem, Tikhonov(problem), lam)
        quick = (
            problem.solver is None and not problem.is_poisson and routes.is_quick(problem.whitened)
        )
        exact = options.solver == "exact" or quick
        return Plan(problem, Exact(problem) if exact else Minimisation(problem), lam)

    if options.search == "paper":
        solver = problem.solver or GeneralizedForwardBackward()
        counted = replace(solver, iterations=solver.iterations or paper.ITERATIONS)
        problem = replace(problem, solver=counted)
    options = _preferring_exact(problem, options)
    stein = _stein(problem, options)
    return _by_stein(problem, options, stein, lam)._replace(sigma=stein.sigma)


def _for_family(problem: Problem, family: Family, options: Options, lam: Array | None) -> Plan:
    method = likelihood_of(problem, family, options)
    if options.tunes or options.verb == "assess" or options.method != "auto":
        zeros_at = np.ones(len(problem.names)) if options.tunes or lam is None else lam
        method.scoring = scoring_for(method, options.method, options.seed, zeros_at)
    if not options.tunes:
        return Plan(problem, method, lam)
    natural = method.solver.starting_parameters(method.sample)
    search = Valley(natural, method.solver.spacing, thorough=method.solver.is_exact)
    return Plan(problem, method, natural if lam is None else lam, search)


def _for_series(
    problem: Problem, positions: Positions, options: Options, lam: Array | None
) -> Plan:
    """The `Series` method brings its own search."""
    asked = None if options.identifies else model_of(options.noise, options.sigma)
    y = problem.values
    own = isinstance(asked, Serial | Poisson)
    sigma = np.ones(1)
    if not own:
        assert problem.diagnostics is not None
        sigma = deviations_along(problem, positions, y := problem.diagnostics.y[0])
    method = GaussianTrend(positions, y, sigma, options.penalty.order)
    if lam is None and not method.sigma:
        warning = "y shows no noise, so the trend passes through it; if it is noisy, pass sigma"
        return Plan(problem, method, np.zeros(1), warnings=(warning,))
    search = trend_grid(method) if lam is None else None
    periods = options.period
    periods = (None if options.identifies else ()) if periods == "auto" else periods
    if not (own or options.identifies or periods or options.orders):
        return Plan(problem, method, lam, search)
    orders = [k for k in options.orders or [method.order] if k + 2 <= len(method.firsts)]
    return Plan(problem, Series(positions, y, orders, asked, periods, sigma), lam, search)


def _preferring_exact(problem: Problem, options: Options) -> Options:
    """Splitting converges very slowly on a trend, and a small regression's whole path is cheap."""
    free = options.solver is None and options.method == options.search == "auto"
    if not (free and options.verb in ("tune", "GeneralizedLasso") and problem.covariance.is_white):
        return options
    if options.verb == "GeneralizedLasso" and routes.is_dense(problem.whitened, LONGEST_PATH):
        return replace(options, method="exact")
    is_trend = len(problem.operator.input_shape) == 1 and routes.is_trend(problem.whitened)
    named = isinstance(options.risk, str)
    return replace(options, solver="exact") if is_trend and named else options


def _is_exact(problem: Problem, options: Options) -> bool:
    """Whether an exact solver is asked for, can take the problem, and has the risk's formula."""
    asked = options.method == "exact" or options.solver == "exact"
    if not asked or problem.solver is not None:
        return False
    cost, named = problem.whitened, isinstance(options.risk, str)
    thresholds = cost.is_direct and cost.operator.is_identity and named
    if thresholds and options.solver != "exact" and not routes.is_quick(cost):
        return False  # the proximal map's own formula is far quicker
    return routes.is_dense(cost) or (routes.is_structured(cost) and named)


def _stein(problem: Problem, options: Options) -> Stein:
    """SURE where σ is known or estimated, and otherwise GCV."""
    noise, risk, as_in_paper = problem.covariance, options.risk, options.search == "paper"
    method, sigma = "fdmc" if options.method == "auto" else options.method, noise.sigma
    if sigma is None or method == "gcv":
        refusals.check_without_sigma(options, _is_exact(problem, options))
        # A high guess starts the search above GCV's spurious minima near interpolation.
        sigma = sigma or float(np.std(problem.observed, dtype=np.float64)) / 2
        method, risk = "gcv", "prediction"
    values = PROBED_DENOISING if problem.operator.is_identity and problem.seen is None else PROBED
    enough = 1 if as_in_paper else min(math.ceil(values / problem.y.size), MOST_PROBES)
    # Where a user's code or a denoiser does the work, each probe costs as much as the fit.
    if options.f is not None:
        enough = min(enough, math.ceil(PROBED_FUNCTION / problem.y.size))
    elif problem.operator.is_dear or isinstance(problem.penalties[0], PlugAndPlay):
        enough = min(enough, math.ceil(PROBED_DEAR / problem.y.size))
    step = difference_step(noise.observations, capped=not as_in_paper)
    return Stein(risk, method, sigma, options.probes or enough, options.seed, step, options.spread)


def _by_stein(problem: Problem, options: Options, stein: Stein, lam: Array | None) -> Plan:
    if options.is_window:
        return Plan(problem, Splitting(problem, stein), lam, Newton())
    is_whole, denoises, warnings = problem.seen is None, problem.operator.is_identity, list[str]()
    guessed = problem.noise.estimated and problem.covariance.is_white and not stein.is_gcv
    if denoises and is_whole and options.tunes and problem.as_given.counts:
        constant = all(c.flat[0] == c.flat[-1] and c.min() == c.max() for c in problem.y)
        if not stein.sigma or (constant and all(p.ignores_offset for p in problem.penalties)):
            return Plan(problem, Unchanged(problem, stein.sigma), np.zeros(len(problem.names)))
    elif guessed and options.verb in FLOORED and stein.sigma < problem.noise_floor:
        if not denoises or is_whole:
            stein = stein._replace(sigma=problem.noise_floor)
            warnings += [FLOOR.format(stein.sigma)] if options.tunes else []
        elif stein.sigma <= problem.bulk_noise_floor:
            return Plan(problem, *interpolation(problem))
    if not stein.is_gcv:
        refusals.require_noise(stein.sigma)

    if options.f is not None:
        black_box = BlackBox(problem, stein, options.f, options.start, tuple(options.choices or ()))
        return Plan(
            problem,
            black_box,
            None,
            Mixed(options.choices) if options.choices else DerivativeFree(),
        )
    if isinstance(problem.penalties[0], PlugAndPlay):
        guess = np.array([GUESS * stein.sigma**2])
        black_box = BlackBox(problem, stein, PlugAndPlayFit(problem).restored, guess, is_inner=True)
        return Plan(problem, black_box, lam, Walk(1.7, 0.005, 8) if options.tunes else None)
    predicts = isinstance(stein.risk, str) and stein.risk in ("auto", "prediction")
    if (
        options.tunes
        and predicts
        and problem.covariance.whiten.is_identity
        and _is_tikhonov(problem, options)
    ):
        return Plan(problem, Tikhonov(problem, stein), None, Walk())
    if options.tunes and problem.names:
        tuning = _for_many if problem.as_given.has_many_parameters else _for_few
        return tuning(problem, options, stein, lam)._replace(warnings=tuple(warnings))
    if options.params is not None:
        members = member_names(problem, known_members(problem)) if options.blends else []
        lam, coefficients = stored(options.params, problem, members + positive_names(problem))
        if is_positive(coefficients):
            return Plan(problem, Positive(problem, stein, coefficients), lam)
        if coefficients is not None:
            return Plan(problem, Blend(problem, stein, coefficients=coefficients), lam)
    method = ExactRisk(problem, stein) if _is_exact(problem, options) else Splitting(problem, stein)
    return Plan(problem, method, np.zeros(0) if lam is None else lam)


def _for_many(problem: Problem, options: Options, stein: Stein, start: Array | None) -> Plan:
    if start is not None:
        start = np.array([own.mean() for own in problem.as_given.split(start)])
    tied = replace(problem, penalties=tuple(penalty.tied() for penalty in problem.penalties))
    first = _for_few(tied, options, stein, start)
    method = ManyParameters(Splitting(problem, stein), first.method)
    return first._replace(problem=problem, method=method)


def _for_few(problem: Problem, options: Options, stein: Stein, start: Array | None) -> Plan:
    as_in_paper, exact = options.search == "paper", _is_exact(problem, options)
    if start is None and not exact and _is_dense_lasso(problem, stein):
        lasso, sigma = DenseLasso(problem, stein), None if stein.is_gcv else stein.sigma
        features = math.prod(problem.operator.input_shape)
        return Plan(problem, lasso, None, LassoGrid(lasso.risk_at, sigma, problem.y.size, features))

    if exact and len(problem.penalties) == 1:
        cost = problem.whitened
        structured = routes.is_structured(cost)
        long = structured and not routes.is_dense(cost, routes.LARGEST // 2)
        order = cost.penalties[0].chain_order(cost.operator.input_shape) if structured else None
        if order is not None and (long or stein.method == "fdmc"):
            evenly = Positions(None, cost.y.size)
            trend = GaussianTrend(evenly, cost.y[0], np.array(stein.sigma), order)
            return Plan(problem, ExactRisk(problem, stein, trend), None, trend_grid(trend))
        if not long:
            path = ExactRisk(problem, stein)
            return Plan(problem, path, None, Exhaustive(path.candidates()))

    smooth = stein._replace(method="fdmc") if exact and not stein.is_gcv else stein
    method: Method = (Blend if options.blends else Splitting)(problem, smooth, as_in_paper)
    if options.blends and (positive := above_floor(problem, stein)):
        rival = Blend(replace(problem, solver=ADMM(max_iterations=RIVAL_ITERATIONS)), smooth)
        method = positive if long_axes(problem.y.shape[1:]) == 3 else Better(positive, rival)
    # A blur's solver is stuck only where there is next to no noise, and waiting does not help.
    is_patient = not (options.blends and isinstance(problem.operator, Convolution))
    search: Search = paper.PaperBfgs() if as_in_paper else Newton(patient=is_patient)
    if smooth.method in ("exact", "mc"):
        search = DerivativeFree()
    return Plan(problem, ExactRisk(problem, stein, method) if exact else method, start, search)


def positive_names(problem: Problem) -> list[str]:
    """The members that a stored blend may have, if it was made above a floor."""
    return [] if problem.floor is None else list(MEMBERS)


def above_floor(problem: Problem, stein: Stein) -> Positive | None:
    """For a scene whose light is in few places, and for any stack, where it is also far quicker."""
    blur, grid = problem.operator, problem.y.shape[1:]
    if problem.floor is None or not isinstance(blur, Convolution) or blur.boundary != "unknown":
        return None
    fits = len(grid) <= 3 and problem.y[0].size >= FEWEST_VALUES and not stein.is_gcv
    is_light = (
        blur.psf.min() >= -0.01 * blur.psf.max()
        and getattr(problem.noise, "covariance", None) is None
    )
    suits = problem.floor.is_sparse or long_axes(grid) == 3
    return Positive(problem, stein) if fits and is_light and suits else None


def _is_tikhonov(problem: Problem, options: Options) -> bool:
    is_open = (
        options.solver is None and options.search == "auto" and options.method in ("auto", "gcv")
    )
    is_white = not problem.is_poisson and (not options.wants_risk or problem.covariance.is_white)
    return is_open and is_white and is_small_tikhonov(problem.whitened)


def _is_dense_lasso(problem: Problem, stein: Stein) -> bool:
    plain = problem.solver is None and len(problem.names) == 1 and problem.covariance.is_white
    predicts = isinstance(stein.risk, str) and stein.risk in ("auto", "prediction")
    usual = stein.method in ("fdmc", "gcv") and problem.operator.dense is not None
    return plain and predicts and usual and WorkingSet.suits(problem.whitened)
