"""Assessing and tuning by a criterion, between the user's units and the solvers'."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from suretune import checks, progress
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.result import MOST_LISTED, Result, Trial
from suretune.risk.methods import Assessor, Method
from suretune.risk.sure import Assessment, ByDifferences, Sure
from suretune.tasks import exact, lasso
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import Units
from suretune.tasks.doubts import SEARCH_DOUBTS, require_noise, risk_doubts, unconverged
from suretune.tasks.layout import float_type
from suretune.tuning import black_box, many, paper, search
from suretune.tuning.start import starting_weights

# GCV starts again from its own estimate of σ when its guess was off by more than this factor.
GUESS_SLACK = 3
# The audit of many weights nudges only their choice, which needs a long nudge to show, in σ.
AUDIT_PROBES, AUDIT_NUDGE = 4, 0.15


def assess(criterion: Criterion, lam: Array) -> Result:
    if criterion.exact:
        return exact.assess(criterion, lam)
    if not criterion.is_gcv:
        require_noise(criterion.sigma)

    def once(criterion: Criterion, lam: Array | None) -> Result:
        assert lam is not None
        sure, units = criterion.build(float_type(criterion.request.data.y), searching=False)
        return _result(criterion, sure, sure(lam / units.weights), units, lam)

    return _settling_sigma(once, criterion, lam)


def tune(
    criterion: Criterion,
    start: Array | None,
    shown: bool,
    callback: Callable[[Trial], object] | None,
) -> Result:
    if callback is not None:
        checks.function(callback, "callback")
    request, data = criterion.request, criterion.request.data
    if not request.names:
        return replace(assess(criterion, np.zeros(0)), history=())
    doubts: tuple[str, ...] = ()
    if data.operator.is_identity and data.seen is None:
        constant = all(c.flat[0] == c.flat[-1] and c.min() == c.max() for c in data.y)
        centred = all(penalty.ignores_offset for penalty in request.penalties)
        if (constant and centred) or not criterion.sigma:
            return _unchanged(criterion)
    elif criterion.estimated and not criterion.is_gcv and criterion.sigma < criterion.floor:
        criterion = criterion.at(0)
        level = f"{criterion.sigma:.3g}"
        doubts = (f"y shows almost no noise, so sigma was set to {level} for stability",)

    history: list[Trial] = []
    with progress.bar("tuning", shown) as say:

        def record(trial: Trial) -> None:
            history.append(trial)
            listed = ", ".join(f"{weight:.4g}" for weight in trial.lam[:MOST_LISTED])
            weights = listed + ", ..." * (len(trial.lam) > MOST_LISTED)
            say(f"trial {len(history)}: weight {weights}, risk {trial.risk:.5g}")
            if callback is not None:
                callback(trial)

        result = (_tune_many if request.has_many_weights else _tune_few)(criterion, start, record)
    return replace(
        result,
        history=tuple(history),
        iterations=sum(trial.iterations for trial in history),
        warnings=doubts + result.warnings,
    )


def _tune_few(criterion: Criterion, start: Array | None, record: Callable[[Trial], None]) -> Result:
    if start is None and lasso.applies(criterion):
        return lasso.tune(criterion, record)
    if criterion.exact and (result := exact.tune(criterion, record)) is not None:
        return result
    result = _settling_sigma(lambda c, lam: _search(c, lam, record), criterion.smooth, start)
    if not criterion.exact:
        return result
    found = exact.assess(criterion, result.lam)
    if result.converged:
        return found
    return replace(found, converged=False, warnings=result.warnings + found.warnings)


def _tune_many(
    criterion: Criterion, start: Array | None, record: Callable[[Trial], None]
) -> Result:
    """One weight for each term first, and then apart."""
    request, method = criterion.request, criterion.method
    if criterion.as_in_paper or method.name in ("exact", "mc"):
        raise InputError("many weights are tuned by their gradient; leave out method and search")
    tied = replace(request, penalties=tuple(penalty.tied() for penalty in request.penalties))

    def expanded(trial: Trial) -> None:
        record(replace(trial, lam=np.repeat(trial.lam, request.counts), gradient=None))

    if start is not None:
        start = np.array([own.mean() for own in request.as_given.split(start)])
    common = _tune_few(replace(criterion, request=tied), start, expanded)
    if criterion.is_gcv and common.sigma:
        method = method._replace(name="fdmc")
        criterion = replace(criterion, method=method).at(float(common.sigma))

    sure, units = criterion.build(np.float32, searching=True)
    assert isinstance(sure, Sure)
    first = np.repeat(common.lam, request.counts) / units.weights
    parts = (sure.problem, sure.formula.sigma, sure.formula.weighting, sure.solver, sure.stopping)
    fresh = Method("fdmc", method.probes, method.seed + 1, method.nudge).build(*parts)
    audit = Method("fdmc", min(method.probes, AUDIT_PROBES), method.seed + 2, AUDIT_NUDGE).build(
        *parts
    )
    assert isinstance(fresh, Sure)
    fresh.has_gradient = False
    best, moved = many.tuned(
        sure, fresh, audit.formula, first, lambda p: record(_in_user_units(p, units))
    )
    result = _result(criterion, sure, best, units, best.lam * units.weights)
    if not moved:
        return replace(common, lam=result.lam, params=result.params, gradient=result.gradient)
    warnings = tuple(dict.fromkeys((*common.warnings, *result.warnings)))
    return replace(result, converged=result.converged and common.converged, warnings=warnings)


def _settling_sigma(
    work: Callable[[Criterion, Array | None], Result], criterion: Criterion, lam: Array | None
) -> Result:
    """`work`, repeated for GCV until its steps suit the noise that it finds."""
    if not criterion.is_gcv:
        return work(criterion, lam)
    criterion = criterion.at(criterion.sigma)
    for _ in range(6):
        result = work(criterion, lam)
        guess, lam = criterion.sigma, result.lam
        criterion = criterion.at(guess if result.sigma is None else float(result.sigma))
        if 1 / GUESS_SLACK < criterion.sigma / guess < GUESS_SLACK:
            break
    return result


def _search(criterion: Criterion, start: Array | None, record: Callable[[Trial], None]) -> Result:
    sure, units = criterion.build(np.float32, searching=True)
    count, sigma = criterion.request.data.noise.observations, sure.formula.sigma

    def evaluate(lam: Array) -> Assessment:
        point = sure(lam)
        record(_in_user_units(point, units))
        return point

    first = paper.starting_weights if criterion.as_in_paper else starting_weights
    guess = np.array([*first(sure.problem, sigma, count), *criterion.request.tunable.values()])

    def minimise(lam: Array) -> search.Search[Assessment]:
        if criterion.as_in_paper:
            return paper.minimise(evaluate, lam)
        if not sure.has_gradient:
            return black_box.minimise_weights(evaluate, lam)
        if criterion.is_gcv:
            enough = count * (sigma / GUESS_SLACK) ** 2 / 2
            return search.minimise(evaluate, lam, enough=enough, fails_below=True)
        return search.minimise(evaluate, lam)

    best, reason = minimise(guess if start is None else start / units.weights)
    if start is not None and reason in ("flat", "unsolved"):
        # Far from the optimum the risk is level on both sides, and shows no way to it.
        best, reason = min((best, reason), minimise(guess), key=lambda found: found[0].risk)

    result = _result(criterion, sure, best, units, best.lam * units.weights)
    if reason not in SEARCH_DOUBTS:
        return result
    return replace(result, converged=False, warnings=(SEARCH_DOUBTS[reason], *result.warnings))


def _result(
    criterion: Criterion, sure: Assessor, point: Assessment, units: Units, lam: Array
) -> Result:
    weighting, data = sure.formula.weighting, criterion.request.data
    shares = None
    if criterion.blend is not None and isinstance(sure, ByDifferences):
        point, shares = criterion.blend.improve(criterion.request, sure, point)
    doubts = risk_doubts(weighting, point.risk, point.risk_error, criterion.sigma)
    if not point.converged:
        doubts.append(unconverged(point.iterations))
    trial = _in_user_units(point, units)
    found = point.sigma * units.scale if math.isfinite(point.risk) else None
    return criterion.request.result(
        point.estimate,
        units,
        lam,
        blend=shares,
        sigma=found if criterion.is_gcv else data.reported(criterion.sigma),
        risk=trial.risk,
        risk_error=point.risk_error * units.scale * units.scale,
        criterion=weighting.name,
        dof=point.dof,
        gradient=trial.gradient,
        iterations=point.iterations,
        converged=point.converged and math.isfinite(point.risk),
        warnings=tuple(doubts),
    )


def _unchanged(criterion: Criterion) -> Result:
    """With no noise to remove, the best weight is zero and the error is none."""
    request, y = criterion.request, criterion.request.data.y
    zeros = np.zeros(len(request.names))
    remedy = "" if criterion.sigma else "; if part of it is noisy, pass sigma"
    return request.result(
        y,
        Units(np.zeros(len(y)), 1.0, zeros),
        zeros,
        sigma=request.data.reported(criterion.sigma),
        risk=0.0,
        risk_error=0.0,
        criterion="prediction",
        dof=float(y.size),
        gradient=zeros.copy(),
        history=(),
        warnings=(f"y shows no noise and is returned unchanged{remedy}",),
    )


def _in_user_units(point: Assessment, units: Units) -> Trial:
    known = len(point.gradient) == len(point.lam)
    return Trial(
        lam=point.lam * units.weights,
        risk=float(point.risk) * units.scale * units.scale,
        gradient=point.gradient * units.scale / units.weights * units.scale if known else None,
        iterations=point.iterations,
        risk_error=point.risk_error * units.scale * units.scale,
    )
