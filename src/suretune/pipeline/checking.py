"""Checking a finished fit by what it did not use, and fitting again where that fails."""

import math
from collections.abc import Callable
from dataclasses import replace

from suretune.identify.blind import no_blur
from suretune.identify.residual import input_error, residual_excess, with_general_noise
from suretune.methods.base import Fit
from suretune.problem import Problem, Request
from suretune.problem.findings import Blur

# The residual's mean square, over the model's, from which the model is fitted again; and from
# which the user is warned, because the filters then keep much of the noise.
REFITTED = 1.05
WARNED = 1.3
# The share by which two estimates of an error may differ by chance.
DOUBT = 0.1

Solve = Callable[[Problem], Fit]


def checked(problem: Problem, solve: Solve, request: Request) -> tuple[Problem, Fit]:
    """A denoising whose residual exceeds its noise is fitted again, under the general model."""
    fit = solve(problem)
    excess = residual_excess(problem, fit.x, request) if fit.converged and fit.risk else 0.0
    revised = with_general_noise(problem, request) if excess > REFITTED else None
    if revised is not None:
        second = solve(revised)
        remaining = residual_excess(revised, second.x, request)
        if remaining < excess:
            problem, fit, excess = revised, second, remaining
    if excess <= WARNED:
        return problem, fit
    warning = (
        f"parts of the residual have {excess:.2g} times the variance that the noise model allows, "
        "so noise was probably kept there; pass a map as sigma, or denoise the parts one by one"
    )
    # About a quarter of the values lie in such a part.
    unexplained = min(excess - 1, 1) * problem.assumed_sigma**2 / 4
    return problem, replace(fit, warnings=(*fit.warnings, warning), doubted=unexplained)


def safer_blur(problem: Problem, fit: Fit, request: Request) -> Blur | None:
    """No blur at all, if undoing this one leaves more error than y has by their own estimates."""
    blur = problem.blur
    if blur is None or not (request.tunes and request.blends):
        return None
    if fit.risk is None or fit.criterion == "gcv":
        return None
    gain = abs(float(blur.psf.sum()))
    count = fit.observations or problem.covariance.observations
    own = math.sqrt(max(fit.risk, 0) / count + fit.amplified) * gain
    if own <= problem.assumed_sigma:
        return None
    before = input_error(problem)
    if before is None or own <= (1 + DOUBT) * before:
        return None
    warning = (
        f"deblurring would leave an error of about {own:.3g}, where y has {before:.3g}, so y was "
        "only denoised; check the PSF and the noise"
    )
    found = no_blur(blur.psf.ndim, (*blur.warnings, *problem.warnings, warning))
    return found._replace(model="none: the blur could not be undone, so y was only denoised")
