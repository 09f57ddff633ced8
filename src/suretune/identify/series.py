"""What a series shows besides its trend: its scale, its season and its noise."""

from dataclasses import replace

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.identify.noise import with_fitted_noise
from suretune.identify.serial import estimate_level, find_outliers_and_shape
from suretune.identify.structure import Sample, Structure, choose_structure, fit_season
from suretune.problem import Problem, Request
from suretune.series.dynamics import Filter
from suretune.series.model import SeriesModel
from suretune.series.periods import grid_step, is_a_grid
from suretune.series.scales import PILOT_WIDTH, Scale
from suretune.series.season import Harmonics
from suretune.util.arrays import Array, generator
from suretune.util.positions import Positions, distinct

# Fewer points than this show nothing but their level; and do not fit a model that is asked for.
FEWEST = 30
FEWEST_TO_FIT = 8
# The most points that show the scale and the periods.
MOST_SCORED = 2**15

SHORT = f"y has under {FEWEST} points, too few to identify its noise, which was taken as white"


def with_series(problem: Problem, request: Request) -> Problem:
    given = problem.noise.for_series()
    is_named = request.scale not in (False, "auto")
    if is_named and (given is None or (given.is_counts and request.scale != "counts")):
        raise InputError(f"{problem.noise.name} noise sets its own scale; leave out scale")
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
    places = len(distinct(model.x, request.orders[0]))

    is_short = len(model.y) < (FEWEST if is_automatic else FEWEST_TO_FIT)
    if (is_short or places < FEWEST_TO_FIT) and not model.given.is_white:
        raise InputError(f"y is too short for {problem.noise.name} noise; use noise='gaussian'")
    if is_short and is_automatic:
        model.warnings.append(SHORT)
    model.is_open = is_automatic and not is_short
    _check_periods(request.periods, model.x)
    has_unknowns = (model.is_open or not model.given.is_white) and np.ptp(model.y) > 0
    if request.periods or has_unknowns or (is_named and request.scale != "plain"):
        _complete(model, request)
    return replace(problem, series=model)


def _deviations_along(problem: Problem, positions: Positions, y: Array) -> Array:
    """A σ that follows the mean is taken at a running mean of y."""
    mean = y.astype(float)
    used = positions.among(~np.isnan(y))
    mean[used] = scipy.ndimage.uniform_filter1d(mean[used], PILOT_WIDTH)
    return np.maximum(problem.noise.deviation(mean), 0.1 * (problem.covariance.sigma or 0))


def _check_periods(periods: tuple[float, ...], x: Array) -> None:
    for period in periods:
        if not 1.9 * grid_step(x) < period < np.ptp(x) / 1.5:
            raise InputError(
                f"period is {period:g}, and must lie between two steps of x and two thirds of "
                f"its span, {np.ptp(x):g}; dates count in days"
            )


def _complete(model: SeriesModel, request: Request) -> None:
    """Fill in what the model leaves open."""
    scales = _scales(model, request)
    is_time = model.positions.axis.is_time
    seeks_periods = model.is_open and request.period == "auto" and (is_time or is_a_grid(model.x))
    structure = Structure(scales[0], request.periods)
    model.check_scale(structure.scale)
    if model.is_open and (len(scales) > 1 or seeks_periods or request.periods):
        # Each row keeps its dither, so that a gap changes no other.
        dither = generator(0, stream=4).uniform(0.001, 0.999, len(model.values))[model.used]
        first = slice(MOST_SCORED)
        data = Sample(model.x[first], model.y[first], dither[first], is_time, structure)
        structure = choose_structure(data, scales, seeks_periods)

    model.set_scale(structure.scale)
    if structure.periods:
        model.harmonics = Harmonics(model.x, structure.periods)
        shape = model.shape if model.given.sigma is None else model.deviations
        by = Filter(model.x, shape if shape.all() else None)
        by.is_robust = not model.scale.has_link
        found, _ = fit_season(model.harmonics, model.z, by, drifts=False)
        if structure.drifts:
            found, _ = fit_season(model.harmonics, model.z, by, True, model.z - found.values)
        model.set_season(found)
    if model.deviations.any() or not model.is_plain:
        find_outliers_and_shape(model)
        estimate_level(model)


def _scales(model: SeriesModel, request: Request) -> list[Scale]:
    """Those to choose among, the simplest first."""
    if model.given.is_counts:
        return [Scale.COUNTS]
    if request.scale not in (False, "auto"):
        scale = Scale(request.scale)
        if scale is not Scale.PLAIN and model.given.sigma is not None:
            raise InputError(f"sigma has the units of y, and cannot go with {scale.value!r}")
        return [scale]
    if not model.is_open:
        return [Scale.PLAIN]
    # A λ that is given has the units of y, unless y is counts.
    allowed = Scale if request.lam is None else (Scale.PLAIN, Scale.COUNTS)
    return [scale for scale in allowed if scale.suits(model.x, model.y)]
