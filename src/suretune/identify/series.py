"""What a series shows besides its trend: counts, a season, outliers and autocorrelation."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.identify.noise import with_fitted_noise
from suretune.identify.selection import Detector, select
from suretune.noise.family import require_counts
from suretune.noise.level import estimate_sigma
from suretune.noise.model import SeriesNoise
from suretune.problem import Problem, Request
from suretune.series import scatter
from suretune.series.correlation import Correlation, Spline, correlation_of, typical_step
from suretune.series.model import SeriesModel
from suretune.series.season import Season, period_of, season_of
from suretune.util.arrays import Array, median
from suretune.util.positions import Positions, distinct

# Fewer points than this show nothing but their level; and do not fit a model that is asked for.
FEWEST, FEWEST_TO_FIT = 30, 8
MOST_SEASONS = 2
# Fewer counts than this are too skewed to show an outlier.
MANY_COUNTS = 20
# The points in the running mean at which a variance that follows the signal is taken.
PILOT_WIDTH = 15

SHORT = f"y has under {FEWEST} points, too few to identify its noise, which was taken as white"


def with_series(problem: Problem, request: Request) -> Problem:
    given = problem.noise.for_series()
    if problem.statistics is not None and not (request.periods and given):
        return problem  # a family's trend is in its link, with nothing to identify
    is_automatic = request.identifies_noise
    problem = with_fitted_noise(problem, replace(request, noise=problem.noise))
    positions = problem.positions
    assert positions is not None
    if given is None or given.is_white:
        assert problem.diagnostics is not None
        values = problem.diagnostics.y[0]
        if given is None:
            sigma = _deviations_along(problem, positions, values)
        else:
            sigma = problem.noise.deviation(values)
    else:
        values = problem.values
        sigma = np.ones(1)
    if given is not None and problem.noise.estimated:
        given = given._replace(sigma=None)
    model = SeriesModel(positions, values, sigma, given)
    count = len(distinct(model.x, request.orders[0]))

    is_short = count < (FEWEST if is_automatic else FEWEST_TO_FIT)
    if is_short and not model.given.is_white:
        raise InputError(f"y is too short for {problem.noise.name} noise; use noise='gaussian'")
    if is_short and is_automatic:
        model.warnings.append(SHORT)
    model.is_open = is_automatic and not is_short
    _check_periods(request.periods, model.x)
    has_unknowns = (model.is_open or not model.given.is_white) and model.deviations.any()
    if request.periods or has_unknowns:
        seeks_season = is_automatic and request.period == "auto"
        _complete(model, None if seeks_season else request.periods)
    return replace(problem, series=model)


def _deviations_along(problem: Problem, positions: Positions, y: Array) -> Array:
    """A σ that follows the mean is taken at a running mean of y."""
    mean = y.astype(float)
    used = positions.among(~np.isnan(y))
    mean[used] = scipy.ndimage.uniform_filter1d(mean[used], PILOT_WIDTH)
    return np.maximum(problem.noise.deviation(mean), 0.1 * (problem.covariance.sigma or 0))


def _check_periods(periods: tuple[float, ...], x: Array) -> None:
    for period in periods:
        if not 1.9 * typical_step(x) < period < np.ptp(x) / 1.5:
            raise InputError(
                f"period is {period:g}, and must lie between two steps of x and two thirds of "
                f"its span, {np.ptp(x):g}; dates count in days"
            )


def _complete(model: SeriesModel, periods: tuple[float, ...] | None) -> None:
    """Fill in what the model leaves open. With no `periods`, they are sought."""
    x = model.x
    if model.is_open:
        model.given = select(model.given, [Detector("counts", _as_counts)], model).choice
    is_counts = model.given.is_counts
    if is_counts:
        _on_log_scale(model)
    season = Detector("season", partial(_season, periods=periods))
    model.season = select(None, [season], model).choice
    z = model.z - model.seasonal

    if model.is_open and is_counts:  # holidays, whose cases are reported on other days
        found, middle = scatter.lone_outliers(x, z, model.shape, in_runs=True)
        model.outliers = found & (middle > math.log(MANY_COUNTS))
        z = np.where(model.outliers, middle, z)
    elif model.is_open:
        shape = scatter.level_shape(x, z)
        if shape is not None:
            model.shape = shape / np.exp(np.log(shape).mean())
    if model.is_heavy_tailed or (model.is_open and not is_counts):
        model.outliers, middle = scatter.lone_outliers(x, z, model.shape)
        z = np.where(model.outliers, middle, z)
        model.is_heavy_tailed |= bool(model.outliers.sum() > 1 + 2e-4 * len(z))
        if model.outliers.mean() > 0.015:  # so many also come side by side
            found, middle = scatter.lone_outliers(x, z, model.shape, in_runs=True)
            model.outliers = model.outliers | found
            z = np.where(found, middle, z)
    model.z = z
    estimate_level(model)


def _as_counts(model: SeriesModel) -> SeriesNoise | None:
    return SeriesNoise(is_counts=True) if scatter.are_counts(model.x, model.y) else None


def _on_log_scale(model: SeriesModel) -> None:
    require_counts(model.y, "y", "this noise needs counts")
    mean = scipy.ndimage.uniform_filter1d(model.y, PILOT_WIDTH) + 0.5
    relative_variance = median((scatter.roughness(model.x, model.y) / mean) ** 2) / 0.455
    model.dispersion = max(relative_variance - median(1 / mean), 0)
    model.z = np.log(model.y + 0.5)
    model.shape = np.sqrt(1 / mean + model.dispersion)


def _season(model: SeriesModel, periods: tuple[float, ...] | None) -> Season | None:
    if periods is not None:
        return _fit_season(model, model.z, model.z, periods) if periods else None
    z = model.z
    outliers, middle = scatter.lone_outliers(model.x, z, model.shape)
    if outliers.mean() < 0.07 and len(z) > 60:  # what repeats is no outlier, so few are set aside
        z = np.where(outliers, middle, z)
    season = None
    found: tuple[float, ...] = ()
    adjusted = z
    for _ in range(MOST_SEASONS):
        period = period_of(model.x, adjusted, model.positions.axis.is_time, found)
        if period is None:
            break
        found = (*found, period)
        season = _fit_season(model, z, adjusted, found)
        adjusted = z - season.at(model.x)
    return season


def _fit_season(
    model: SeriesModel, z: Array, adjusted: Array, periods: tuple[float, ...]
) -> Season:
    """By turns with a smooth trend. `adjusted` is `z` less the season found so far."""
    x = model.x
    spline = Spline(x, model.shape)
    span = max(periods) / typical_step(x) / 2
    for _ in range(2):
        detrended = z - spline.smoothed(adjusted, span)
        sigma = estimate_sigma(x, adjusted / model.shape) * 0.3 + 1e-12 * np.ptp(z) + 1e-300
        season = season_of(x, detrended, sigma * model.shape, periods, 0.0)
        adjusted = z - season.at(x)
    return season


def estimate_level(model: SeriesModel) -> None:
    """Set the model's ρ and σ from its pseudo-data."""
    given = model.given
    found: Correlation | None = None
    if model.is_open or given.rho is None:
        found = correlation_of(
            model.x,
            model.z,
            model.shape,
            force_correlated=not model.is_open,
            spent=model.season_dof,
            has_peaks=not given.is_counts,
        )
    rho = model.rho = found.rho if found else given.rho or 0.0
    model.is_random_walk = found is not None and found.is_random_walk
    shape = model.shape / np.exp(np.log(model.shape).mean())
    if given.sigma is not None:
        model.deviations = model.at_observed(given.sigma)
    elif found is not None:
        model.deviations = found.sigma * shape
    else:
        sizes = scatter.roughness(model.x, model.z) / shape
        if median(sizes):
            sizes = sizes[sizes <= 3.5 * median(sizes) / 0.6745]
        # What trimming leaves of the variance, and what second differences keep of AR(1) noise.
        retained = 0.994 * (1 - 4 * rho / 3 + rho * rho / 3)
        model.deviations = shape * math.sqrt(np.mean(sizes**2) / retained)
