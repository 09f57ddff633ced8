"""Tuning a function that suretune knows nothing about."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.noise import NoiseModel
from suretune.penalties.base import Sum
from suretune.problem import Request, tasks
from suretune.result import Result, Trial
from suretune.util.arrays import Shape


@verb
def tune_function(
    f: Callable[..., ArrayLike],
    y: ArrayLike,
    start: Mapping[str, float | range],
    *,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    risk: Any = "auto",
    probes: int | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Find the parameters of `f(y, **params)` with the least estimated error.

        SURE = ‖Φf(y) − y‖² − Pσ² + 2σ²⟨δ, Φf(y + εδ) − Φf(y)⟩/ε,    for P values and random signs δ

    Each trial calls `f` on the data, and once more for each probe.

    Parameters
    ----------
    f : callable
        Returns an estimate of x, in the units of `y`. It gets a copy of the data, as floats, and
        must be deterministic and continuous in them: no rounding, no hard thresholds. If it is a
        PyTorch module, or `y` is a tensor, it gets tensors, and a tensor `y` gives one back.
    y, sigma, noise, shape, channel_axis, risk, probes, seed, progress, callback, workers
        As in `tune`. Where σ is neither given nor can be estimated, GCV is used. With impulsive
        noise, `f` gets the median of its neighbours in place of each outlier.
    start : dict
        Each parameter's name and first value. A parameter is scaled and keeps its sign, unless it
        starts at 0; then it moves either way, at first by 0.5. A `range` in its place holds the
        whole numbers that it may take.
    operator : Operator or matrix, optional
        Φ, if `f` reconstructs x from y = Φx + noise.

    Returns
    -------
    Result
        The best `params`, and what `f` returns for them.

    References
    ----------
    Deledalle, Vaiter, Fadili and Peyré, SIAM J. Imaging Sci. 7 (2014), 2448–2487.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> from scipy.ndimage import gaussian_filter
    >>> truth = np.sin(np.arange(2000) / 50)
    >>> y = truth + np.random.default_rng(0).normal(0, 0.5, 2000)
    >>> result = st.tune_function(gaussian_filter, y, {"sigma": 1}, sigma=0.5)
    >>> bool(np.std(result.estimate - truth) < 0.12)
    True
    """
    return pipeline.run(y, Request.of(tasks.TUNE_FUNCTION, locals(), penalty=Sum(())))
