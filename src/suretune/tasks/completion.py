"""Filling in the missing entries of a matrix from its low rank."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.penalties import Nuclear
from suretune.plots import Views
from suretune.result import Result, Trial
from suretune.tasks import stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.doubts import announced
from suretune.tasks.gaps import scoped, with_gaps
from suretune.tasks.observation import observe
from suretune.tasks.params import Params, applied
from suretune.threads import capped


@capped
def complete(
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    params: Params | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Recover a matrix of about low rank from some of its entries, by the nuclear norm.

    Parameters
    ----------
    y : 2-D array
        NaN, and the masked entries of a masked array, are missing.
    sigma : float or array, optional
        As in `denoise`. Without it, generalized cross-validation chooses the weight.
    params : Result or dict, optional
        As in `denoise`.
    seed, progress, callback
        As in `tune`.
    workers : int, optional
        As in `solve`.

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
    values, missing = with_gaps(y, None, None)
    if values.ndim != 2:
        raise InputError(f"y must be a matrix, not an array of shape {values.shape}")
    data = observe(values, sigma=sigma, missing=missing)
    criterion = Criterion.of(admit(data, Nuclear()), seed=seed)
    doubts = [
        f"{count} {kind}(s) of y have no entry, so nothing is known of them and they are set to 0"
        for kind, axis in (("row", 1), ("column", 0))
        if (count := int(missing.all(axis).sum()))
    ]
    if params is None:
        result = stein.tune(criterion, None, progress, callback)
    else:
        result = applied(params, criterion)
    views = Views.of(np.where(missing, np.nan, values)[np.newaxis], result.estimate[np.newaxis])
    return announced(scoped(replace(result, _views=views), data), *doubts)
