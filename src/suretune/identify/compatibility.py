"""The noise models that a request cannot use, each with the reason and what to use instead."""

from suretune.errors import InputError
from suretune.problem import Problem, Request


def check_noise(problem: Problem, request: Request) -> None:
    """For a data term of least squares."""
    noise = problem.noise
    task = request.task
    is_complex = problem.layout.is_complex
    family = noise.as_family()
    if family is not None and is_complex and task.fits_likelihood:
        raise InputError(f"{noise.name} noise needs an operator with real values")
    if family is not None and family.counts_events:
        raise InputError(f"st.{task.name} takes no exposure, as it fits no link; use st.tune")
    if family is not None:
        raise InputError(
            f"st.{task.name} needs an unbiased estimate of the squared error, which {noise.name} "
            "noise lacks; use st.tune or st.trend_filter, which fit its likelihood"
        )
    if task.is_regression and not (noise.is_whitened and noise.is_white_gaussian):
        raise InputError(
            f"centring mixes the samples, which {noise.name} noise does not survive; use st.tune"
        )
    if noise.is_biased and not task.is_denoising:
        raise InputError(
            f"the bias of {noise.name} noise is removed only by st.denoise and st.inpaint; "
            "use noise='gaussian' here, which is near it where y is above 3 sigma"
        )
    has_matrix = noise.covariance_matrix() is not None
    if task.is_series and noise.is_coloured:
        raise InputError(
            "a trend's exact risk needs independent noise, so it takes no covariance, kernel or "
            "spectrum; use st.tune with st.penalties.Trend"
        )
    if has_matrix and (is_complex or problem.seen is not None):
        raise InputError("a covariance needs real data with nothing missing; pass sigma")
    if is_complex and not (noise.is_whitened and problem.seen is None):
        raise InputError(f"{noise.name} noise needs an operator with real values; pass sigma")
    counts_dof = request.method in ("exact", "fd", "gcv") or request.solver == "exact"
    if counts_dof and request.wants_risk and not noise.is_whitened:
        raise InputError(
            f"exact risks and GCV hold for white noise only, and this is {noise.describe()} noise; "
            "leave out method and solver, or use noise='gaussian'"
        )
