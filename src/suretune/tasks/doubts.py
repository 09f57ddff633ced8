"""The reasons to doubt a result, in words, and the warning that carries them."""

import math
import sys
import warnings
from dataclasses import replace
from typing import TypeVar

from suretune import threads
from suretune.errors import InputError, SuretuneWarning
from suretune.result import Result
from suretune.risk.weighting import Weighting

AnyResult = TypeVar("AnyResult", bound=Result)

SEARCH_DOUBTS = {
    "limit": "the risk was still falling where the search must stop; check sigma and start",
    "unsolved": "the search stopped where the solver did not converge; check sigma",
    "budget": "the search for the weights did not settle; the best ones seen are returned",
}
NOT_UNIQUE = (
    "the minimiser is not unique: some x is in the null space of both the operator and the penalty "
    "(condition H0 fails), so one of many is returned; add a penalty that sees it"
)
NOT_CERTIFIED = (
    "the exact solver did not converge: rounding error kept it from proving optimality, "
    "so the problem is too ill-conditioned; rescale it or lower the order"
)
DIVERGED = "the iteration diverges, so the result is not finite; check its step sizes"


def risk_doubts(weighting: Weighting, risk: float, risk_error: float, sigma: float) -> list[str]:
    doubts = [weighting.doubt] if weighting.doubt else []
    if not math.isfinite(risk):
        doubts.append(
            "the weights leave too few degrees of freedom unspent for GCV; raise them or pass sigma"
            if weighting.name == "gcv"
            else DIVERGED
        )
    elif weighting.amplifies and risk_error > abs(risk):
        doubts.append(
            f"the operator is so ill-conditioned that noise swamps the {weighting.name} risk; "
            "use risk='prediction', or pass a damped inverse as risk="
        )
    else:
        doubts += negative_risk(risk, risk_error, sigma)
    return doubts


def negative_risk(risk: float, risk_error: float, sigma: float) -> list[str]:
    doubt = (
        f"the estimated risk is negative: y holds less noise than sigma = {sigma:.4g}, "
        "or noise that is not white; check sigma"
    )
    return [doubt] if risk < -4 * risk_error else []


def require_noise(sigma: float) -> None:
    """Refuse the 0 that is estimated from data without noise."""
    if not sigma:
        raise InputError("y shows no noise to estimate sigma from; pass sigma")


def unconverged(iterations: int) -> str:
    return (
        f"the solver did not converge in {iterations} iterations; "
        "check sigma and the weights, or pass a solver with more max_iterations"
    )


def announced(result: AnyResult, *doubts: str) -> AnyResult:
    """Warn, at the line that called the public verb, of the result's doubts and of these."""
    result = replace(result, warnings=(*doubts, *result.warnings))
    warn(result.warnings, stacklevel=3)
    return result


def warn(doubts: tuple[str, ...], stacklevel: int) -> None:
    for doubt in doubts:
        wrapped = sys._getframe(stacklevel).f_globals.get("__name__") == threads.__name__
        warnings.warn(doubt, SuretuneWarning, stacklevel=stacklevel + 1 + wrapped)
