"""Filling in the missing entries of a matrix from its low rank."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.noise import NoiseModel
from suretune.penalties import Nuclear
from suretune.problem import Params, Request, tasks
from suretune.result import Result, Trial


@verb
def complete(
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    scale: bool | str = "auto",
    params: Params | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Recover a matrix of about low rank from some of its entries, by the nuclear norm.

        x = argmin ½‖y − x‖² over the observed entries + λ·(the sum of the singular values of x)

    Parameters
    ----------
    y : 2-D array, DataFrame or SciPy sparse matrix
        NaN, and the masked entries of a masked array, are missing. A sparse matrix stores the
        observed cells, and its result computes the cells that you index.
    sigma : float or array, optional
        As in `denoise`. Without it, generalized cross-validation chooses the parameter.
    noise : noise model or str, optional
        As in `denoise`. A table's neighbours tell nothing of its noise, so "auto" is white.
    scale : "auto" or bool
        Centre and scale each column, or for ratings take row and column offsets; held-out cells
        then choose λ. "auto" does so where the units plainly differ, unless the noise is given.
    params : Result or dict, optional
        As in `denoise`.
    seed, progress, callback, workers
        As in `tune`.

    Returns
    -------
    Result
        Every entry is estimated, and `filled` keeps the observed ones as they were. `rmse` is the
        error of those, and `gap_rmse` the one to expect in the gaps. In a table of many rows, a
        Gaussian model fills them if it predicts held-out cells better; and `filled` has values that
        each column can hold, categories included.

    References
    ----------
    Deledalle, Vaiter, Fadili and Peyré, SIAM J. Imaging Sci. 7 (2014), 2448–2487.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> random = np.random.default_rng(0)
    >>> truth = random.normal(size=(60, 2)) @ random.normal(size=(2, 40))
    >>> y = truth + random.normal(0, 0.1, truth.shape)
    >>> y[random.random(y.shape) < 0.5] = np.nan
    >>> bool(np.std(st.complete(y).estimate - truth) < 0.15)
    True
    """
    return pipeline.run(y, Request.of(tasks.COMPLETE, locals(), penalty=Nuclear()))
