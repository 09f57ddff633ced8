"""The best guess at each gap of a series, from the points around it."""

import numpy as np

from suretune.series.dynamics import Filter
from suretune.series.model import SeriesModel
from suretune.series.scales import Scale
from suretune.util.arrays import Array


def filled(model: SeriesModel, estimate: Array) -> Array:
    """`estimate` is the fitted mean at every x. Noise that was said to be white leaves just that.

    Two guesses are averaged. One adds to the estimate what the nearby residuals tell, and keeps
    its corners. The other smooths y itself, and is better between the points of a smooth curve.
    """
    guesses = np.where(np.isnan(model.values), estimate, model.values)
    x = model.positions.numbers
    is_inside = np.isnan(model.values) & (x > model.x[0]) & (x < model.x[-1])
    if not (is_inside.any() and model.is_ordered and (model.is_open or model.rho)):
        return guesses
    season = np.zeros(len(x)) if model.season is None else model.season.at(x)
    shape = np.interp(x, model.x, model.shape)
    if model.scale is Scale.PLAIN:
        offset = season
        factor = np.ones(len(x))
    else:
        offset = np.zeros(len(x))
        factor = np.exp(season)
        shape = shape * estimate

    def kriged(values: Array, shape: Array) -> Array:
        by = Filter(model.x, shape[model.used])
        known = values[model.used]
        return by.at(x[is_inside], known, by.best_mixed(known).dynamics)

    residual = kriged((model.values - estimate) / shape, np.ones(len(x)))
    whole = kriged((model.values - offset) / factor, shape / factor)
    first = estimate[is_inside] + shape[is_inside] * residual
    second = offset[is_inside] + factor[is_inside] * whole
    guesses[is_inside] = (first + second) / 2
    return np.maximum(guesses, 0) if model.y.min() >= 0 else guesses
