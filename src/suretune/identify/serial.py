"""The noise of a series, once its season is gone: outliers, a changing level, autocorrelation."""

import math

import numpy as np

from suretune.identify.selection import Scored, select
from suretune.series import scatter
from suretune.series.dynamics import LIGHT, MOST, SOFTEST, STIFF, Filter
from suretune.series.model import SeriesModel
from suretune.series.scales import Scale
from suretune.util.arrays import Array, median

# The deviance that autocorrelation must gain.
CORRELATION_COST = 3.0
# And per value. Fine detail in the trend gains as much, and so faint a correlation does no harm.
FAINT = 0.01
# The trend may jump at sudden changes, unless this share of the points are such.
MOST_LOOSE = 0.6
# A trend that follows single points would pass any smooth noise for signal. So it must gain this
# deviance per value, as only a clean curve does.
CLEAN_COST = 0.15
# Under this share of the σ that second differences show, those have measured the curve.
CURVED = 0.8
# The ρ that stands for a random walk.
WALK = 0.999
# Fewer counts than this are too skewed to show an outlier.
MANY_COUNTS = 20
# From this share up, outliers also come side by side.
MANY_OUTLIERS = 0.015


def find_outliers_and_shape(model: SeriesModel) -> None:
    """Outliers take the value of their neighbours in the pseudo-data."""
    x = model.x
    z = model.z
    if model.scale.has_link:
        if model.is_open and model.scale is Scale.COUNTS:  # holidays, reported on other days
            found, middle = scatter.lone_outliers(x, z, model.shape, in_runs=True)
            model.outliers = found & (middle > math.log(MANY_COUNTS))
            model.z = np.where(model.outliers, middle, z)
        return
    if model.is_open:
        shape = scatter.level_shape(x, z)
        if shape is not None:
            model.shape = shape / np.exp(np.log(shape).mean())
    if not (model.is_heavy_tailed or model.is_open):
        return
    model.outliers, middle = scatter.lone_outliers(x, z, model.shape)
    if model.outliers.sum() > 1 and not model.is_heavy_tailed:
        model.is_heavy_tailed = _has_heavy_tails(model)
    z = np.where(model.outliers, middle, z)
    if model.outliers.mean() > MANY_OUTLIERS:
        found, middle = scatter.lone_outliers(x, z, model.shape, in_runs=True)
        model.outliers = model.outliers | found
        z = np.where(found, middle, z)
    model.z = z


def _middle(model: SeriesModel) -> tuple[Filter, Array]:
    part = slice(max(len(model.z) - MOST, 0) // 2, (len(model.z) + MOST) // 2)
    return Filter(model.x[part], model.shape[part]), model.z[part]


def _has_heavy_tails(model: SeriesModel) -> bool:
    by, z = _middle(model)
    heavy = by.best_mixed(z)
    light = by.deviance(z, heavy.dynamics._replace(outliers=LIGHT))
    rival = Scored("heavy tails", heavy, (heavy.deviance - light) / len(z))
    return select(None, [rival], None, margin=0).choice is not None


def estimate_level(model: SeriesModel) -> None:
    """Set the model's ρ and σ from its pseudo-data."""
    given = model.given
    sigma = None
    model.rho = given.rho or 0.0
    model.is_random_walk = False
    if given.rho is None or (model.is_open and model.is_ordered):
        sigma = _choose_correlation(model)

    shape = model.shape / np.exp(np.log(model.shape).mean())
    if given.sigma is not None:
        model.deviations = model.at_observed(given.sigma)
        return
    if model.scale is Scale.AMOUNTS and not model.rho:  # too skewed for any trimmed estimate
        model.deviations = model.shape
        return
    if sigma is None:
        sizes = scatter.noise_sizes(model.x, model.z) / shape
        if median(sizes):
            sizes = sizes[sizes <= 3.5 * median(sizes) / 0.6745]
        # What trimming leaves of the variance, and what second differences keep of AR(1) noise.
        retained = 0.994 * (1 - 4 * model.rho / 3 + model.rho**2 / 3)
        sigma = math.sqrt(np.mean(sizes**2) / retained)
    count = len(model.z)
    spent = min(model.season_dof, count / 2) if model.is_open else 0
    model.deviations = shape * sigma * math.sqrt(count / (count - spent))
    if model.is_open and model.is_plain and sigma < CURVED * np.min(model.sigma):
        model.sigma = np.array(sigma)


def _choose_correlation(model: SeriesModel) -> float | None:
    """Sets ρ, and returns the σ that goes with it. None if differences show that better."""
    by, z = _middle(model)
    # Jumps and peaks please a model of correlation too, but noise of any colour makes none.
    loose = scatter.sudden(z, by.shape)
    if loose.mean() < MOST_LOOSE and not model.scale.has_link:
        by.loose = loose
    by.is_robust = not model.scale.has_link  # whose pseudo-data are skewed, and have weights
    if model.is_open:
        correlated = by.best_correlated(z)
        white = by.best_white(z, STIFF)
        clean = by.best_white(z, SOFTEST)
        gain = correlated.deviance - white.deviance + max(CORRELATION_COST, FAINT * len(z))
        rivals = [
            Scored("autoregressive", correlated, gain / len(z)),
            Scored("clean curve", clean, (clean.deviance - white.deviance) / len(z) + CLEAN_COST),
        ]
        name = select(None, rivals, None, margin=0).name
        if name != "autoregressive":
            # A season takes its part of the noise at some frequencies, which differences misjudge.
            has_lost = model.season is not None and name != "clean curve"
            return by.sigma(z, white.dynamics) if has_lost else None
    by.is_robust = False  # the outliers are gone, and the plain likelihood is the more precise
    dynamics, deviance = by.best_correlated(z)
    model.rho = dynamics.rho
    smaller_steps = math.log((1 - WALK**2) / (1 - dynamics.rho**2))
    walk = dynamics._replace(rho=WALK, log_bend=dynamics.log_bend + smaller_steps)
    if dynamics.rho > 0.6:
        model.is_random_walk = by.deviance(z, walk) < deviance + CORRELATION_COST
    return by.sigma(z, dynamics)
