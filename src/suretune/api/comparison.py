"""Ranking denoisers with no clean image."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.errors import SuretuneWarning
from suretune.noise import NoiseModel
from suretune.pipeline.comparison import compared
from suretune.problem import Request, tasks

if TYPE_CHECKING:
    from pandas import DataFrame


def compare(
    y: ArrayLike,
    denoisers: Mapping[str, Callable[..., Any]],
    *,
    noise: NoiseModel | str | None = None,
    sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    seed: int = 0,
) -> "DataFrame":
    """Rank any denoisers by their estimated error on your data, with no clean image.

    Each is run on `y` and on slightly perturbed copies of it (Monte Carlo SURE), under the noise
    model that `denoise` finds.

    Parameters
    ----------
    y : array
        The noisy data, in memory and with no gaps.
    denoisers : dict
        Functions or PyTorch modules, by name. Each is called as `f(image, sigma)`, or as `f(image)`
        if it takes no second argument. It gets floats in the units and the layout of `y`, returns
        the same, and must be deterministic. It runs 3 to 16 times.
    noise, sigma, channel_axis, axes, seed
        As in `denoise`.

    Returns
    -------
    pandas.DataFrame
        A row for each name, best first, with "suretune" for the default `denoise` and "input" for
        `y` itself. `rmse` is the estimated rms error, `behind` its excess over the best one's, and
        `standard_error` that of `behind`. A row that is less than two standard errors behind may be
        the best. `seconds` is the time of one call. Outliers, such as hot pixels, are not scored.

    References
    ----------
    Ramani, Blu and Unser, IEEE Trans. Image Processing 17 (2008), 1540–1554.

    Examples
    --------
    >>> import numpy as np, pywt.data, scipy.ndimage, suretune as st
    >>> y = np.random.default_rng(0).normal(pywt.data.camera()[100:228, 200:328], 20)
    >>> table = st.compare(y, {"blur": lambda image: scipy.ndimage.gaussian_filter(image, 1)})
    >>> list(table.index)
    ['suretune', 'blur', 'input']
    """
    options = {"noise": noise, "sigma": sigma, "channel_axis": channel_axis, "axes": axes}
    request = Request.of(tasks.COMPARE, options, saturation="auto", seed=seed)
    y, request = pipeline.spelled_out(y, request)
    table = compared(y, denoisers, request)
    for warning in table.attrs["warnings"]:
        warnings.warn(warning, SuretuneWarning, stacklevel=2)
    return table
