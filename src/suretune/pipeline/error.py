"""The error that a result reports: the risk estimate, weighed against what else is known."""

import math
from dataclasses import replace

import numpy as np

from suretune.methods.base import NEGATIVE_RISK, Fit
from suretune.noise import NoiseModel
from suretune.problem import Problem, Request
from suretune.psf.fitting import WIDTH_ERROR
from suretune.result.base import LIKELIHOOD_CRITERIA, Error
from suretune.risk.blend import FLAT_DOF, expected_dof
from suretune.risk.posterior import BLEND_SPREAD, SPREAD, error_quantiles
from suretune.util.arrays import Array, rms

# From so many standard errors up, the risk estimate is reported as it is.
CLEAR = 3
# The relative error of a risk from the texture that an estimate of σ takes for noise.
TEXTURE = 0.1
# A risk is not clearly negative while an error of this share in an estimated variance explains it.
SLACK = 0.03
# The share of an instrument's noise that may be too broad for one image to tell from the scene.
BROAD = 0.02

OVERSTATED = (
    f"{NEGATIVE_RISK}, so y has less noise than was found, and the reported error is rough; if "
    "fine detail was lost, try strength=0.7"
)


def allowing_for_padding(fit: Fit, problem: Problem, request: Request) -> Fit:
    """Where the data are exactly flat they have none of the noise that SURE subtracts."""
    if not (request.task.is_denoising and fit.risk and fit.sigma and fit.trace):
        return fit
    if fit.recipe is not None:  # each window has allowed for its own
        return fit
    absent = problem.noiseless_share * fit.trace
    return replace(fit, risk=fit.risk + absent * fit.sigma * fit.sigma, trace=fit.trace - absent)


def unseen_error(problem: Problem, x: Array) -> float:
    """The mean squared error that comes from removing a bias, or from the uncertain width of a
    fitted PSF. What deblurring changes goes as the square of the width."""
    if problem.blur is None or not problem.blur.is_fitted:
        return problem.noise.amplification(x)
    changed = problem.operator.in_view(x) * np.sum(problem.blur.psf) - problem.y
    return (4 * WIDTH_ERROR * rms(changed if problem.seen is None else changed[problem.seen])) ** 2


def with_error(fit: Fit, noise: NoiseModel, count: int, denoises: bool) -> tuple[Fit, Error | None]:
    """One percent in σ can move SURE by a fifth, and hardly moves σ²·dof. So a denoising blend
    whose σ was estimated has its risk replaced too."""
    if fit.best is not None:
        return _relative_to_best(fit, fit.best, noise, count, denoises)
    risk = fit.risk
    error = fit.risk_error or 0.0
    sigma = fit.sigma or 0.0
    if risk is None or fit.criterion in LIKELIHOOD_CRITERIA:
        return fit, None
    variance = sigma * sigma
    dof = fit.passed or fit.dof or 0.0
    trace = fit.trace or count
    if not (0 < variance < math.inf and math.isfinite(risk + error + dof)):
        return fit, None

    is_blend = denoises and len(fit.blend or ()) > 1
    sigma_relative_error = 0.0
    if noise.estimated and fit.criterion != "gcv":
        sigma_relative_error = math.hypot(noise.level_error, 1.5 / math.sqrt(count))
    likely = dof
    if fit.criterion == "gcv":
        likely = trace + dof
    elif is_blend and fit.blend and noise.mixing is None and fit.x.ndim != 2:
        likely = expected_dof(dof, trace, list(fit.blend.values()))
    if denoises and 1 < count <= fit.x.size and likely < FLAT_DOF * trace:
        likely = min(likely, _detail(fit.x) / variance + len(fit.x))
    likely = max(likely, min(trace / count, 1))
    # Few degrees of freedom make the error itself vary from draw to draw.
    usual_spread = BLEND_SPREAD if is_blend else SPREAD
    spread = math.hypot(usual_spread, sigma_relative_error, (2 / max(dof, 1)) ** 0.5)
    from_sigma = 2 * sigma_relative_error * variance * (trace - 2 * dof)
    from_texture = TEXTURE * risk if noise.estimated else 0.0
    total_error = math.hypot(error, from_sigma, from_texture)
    total_error = max(total_error, 1e-6 * variance)  # it is 0 where y comes back unchanged
    likeliest = risk + (1 - 1 / noise.caution) * variance * (trace - 2 * dof)
    low, middle, high = error_quantiles(likeliest, total_error, variance * likely, spread)

    unseen = (noise.unseen + fit.amplified) * count
    low = low + unseen / 4
    middle = middle + unseen
    high = high + 4 * unseen + fit.doubted * count
    # Under an estimated spectrum the dof are in doubt too, so they cannot stand in for the risk.
    slack = 0.0 if noise.is_coloured else (SLACK + 6 / math.sqrt(count)) * variance * trace
    is_negative = likeliest < -4 * error - slack
    if noise.estimated and not is_negative and (is_blend or noise.level_error > 0.1):
        others = (warning for warning in fit.warnings if not warning.startswith(NEGATIVE_RISK))
        fit = replace(fit, warnings=tuple(others))
    if is_blend and noise.estimated:
        reworded = (OVERSTATED if each.startswith(NEGATIVE_RISK) else each for each in fit.warnings)
        fit = replace(fit, warnings=tuple(reworded), risk=middle, risk_error=(high - low) / 4)
    elif risk > CLEAR * error:
        low = min(low, risk + unseen)
        middle = risk + unseen
        high = max(high, risk + unseen)
    if is_blend and noise.estimated and not noise.is_white_gaussian:
        high += BROAD * variance * trace
    if noise.estimated and is_negative:  # the model is out by at least so much
        high = max(high, -likeliest)
    return fit, Error(*(math.sqrt(part / count) for part in (low, middle, high)))


def _relative_to_best(
    fit: Fit, best: Fit, noise: NoiseModel, count: int, denoises: bool
) -> tuple[Fit, Error | None]:
    """The dof tell the error only at the best strength. What they correct there is taken for an
    error in σ, whose effect on SURE is known at any strength."""
    checked, error = with_error(best, noise, count, denoises)
    fit = replace(fit, warnings=(*checked.warnings, *fit.warnings[len(best.warnings) :]))
    if error is None or fit.risk is None or best.risk is None or not math.isfinite(fit.risk):
        return fit, None
    low, middle, high = (count * part**2 for part in error)
    unseen = (noise.unseen + best.amplified) * count
    trace = best.trace or count
    before, after = (trace - 2 * (each.dof or 0) for each in (best, fit))
    effect = float(np.clip(after / before, -1, 1.5)) if before > 0 else 1.0
    likely = fit.risk + unseen + effect * (middle - unseen - best.risk)
    likely = max(likely, middle)
    interval = (likely - (middle - low), likely, likely + (high - middle))
    if checked.risk != best.risk:
        fit = replace(fit, risk=likely, risk_error=checked.risk_error)
    return fit, Error(*(math.sqrt(part / count) for part in interval))


def _detail(x: Array) -> float:
    """No more noise than this can have come through, however many dof are barely in use."""
    return float(sum(np.var(channel, dtype=np.float64) * channel.size for channel in x))
