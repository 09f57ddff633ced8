"""Kalman's filter for a smooth trend in autocorrelated and white noise, at any spacing.

The state is the trend's level and slope, and the AR(1) noise. The slope is a random walk, so the
smoothed level is a cubic spline. Variances are in units of the noise's, which may change slowly.
"""

import math

import numpy as np

from suretune.kernels.compiled import allocation_free, compiled
from suretune.util.arrays import Array

# The columns of `track`, which has a row for each point.
PREDICTED, VARIANCE, LEVEL, SLOPE, NOISE, DECAY, LOADING, SCALE, JUMP, EXTRA = range(10)
COLUMNS = 10

# The variance of the level and the slope at the start, and the points that it takes to learn them.
DIFFUSE = 1e4
UNSCORED = 2
# The variance of a jump at a loose point.
FREE = 100.0
# The noise's variance starts from so many points. It then moves by this share of each surprise,
# weighted as under Student's t with so many degrees of freedom.
WARM_UP = 40
RATE = 0.04
DF = 8.0
# The prior probability of a jump, and the scale of Cauchy's distribution for jumps and outliers.
JUMPS = 0.01
FAR = 3.0
# The AR(1) noise of two points is at least so many typical steps apart.
LEAST_STEP = 0.2


@allocation_free
def run_filter(
    steps: Array,
    y: Array,
    shape: Array,
    loose: Array,
    bend: float,
    rho: float,
    nugget: float,
    outliers: float,
    scale: float,
    track: Array,
) -> float:
    """Fills `track`, and returns the deviance of predicting each point from those before it.

    With a `scale`, which is the noise's variance at the start, it finds jumps and outliers. With
    none it takes those that `track` has, and y may have gaps. At the points that are `loose`,
    the trend is free and nothing is scored.
    """
    level = y[0]
    slope = 0.0
    noise = 0.0
    ll = DIFFUSE
    ss = DIFFUSE * (1 + bend)
    nn = 1.0
    ls = ln = sn = 0.0
    deviance = 0.0
    least = 1e-12 * scale
    share = math.sqrt(1 - nugget)
    last_step = -1.0
    decay = 0.0
    for t in range(len(y)):
        step = steps[t]
        if step != last_step:
            decay = rho ** max(step, LEAST_STEP)
            last_step = step
        level += step * slope
        noise *= decay
        ll += step * (2 * ls + step * ss) + bend * step**3 / 3
        ls += step * ss + bend * step**2 / 2
        ss += bend * step
        ln = decay * (ln + step * sn)
        sn *= decay
        nn = decay * decay * (nn - 1) + 1

        loading = share * shape[t]
        predicted = level + loading * noise
        error = y[t] - predicted
        variance = ll + loading * (2 * ln + loading * nn) + nugget * shape[t] ** 2
        # Rounding can leave it negative after a very long gap.
        variance = max(variance, 1e-3 * (1 - decay * decay * (1 - nugget)) * shape[t] ** 2)
        if scale:
            track[t, JUMP] = 0.0
            track[t, EXTRA] = 0.0
            track[t, SCALE] = scale
        if scale and t >= UNSCORED and not loose[t]:
            square = error * error / (variance * scale)
            # After a jump the next point is off too, the same way.
            is_jump = False
            if square > FAR * FAR and step > 0 and t + 1 < len(y):
                following = y[t + 1] - predicted - steps[t + 1] * slope
                is_jump = following / error > 0.5
            prior = JUMPS if is_jump else outliers
            usual = (1 - JUMPS - outliers) * math.exp(-square / 2) / math.sqrt(2 * math.pi)
            unusual = prior * FAR / (math.pi * (FAR * FAR + square))
            deviance += math.log(variance * scale / (usual + unusual) ** 2)
            if square > FAR * FAR:
                surprise = variance * square * unusual / (usual + unusual)
                track[t, JUMP if is_jump else EXTRA] = surprise
            weighted = (DF + 1) * square / (DF + square)
            scale = max(scale * (1 + RATE * (weighted - 1)), least)

        jump = FREE if loose[t] else track[t, JUMP]
        ll += jump
        ss += jump / (4 + 4 * step * step)
        variance += jump + track[t, EXTRA]
        with_level = ll + loading * ln
        with_slope = ls + loading * sn
        with_noise = ln + loading * nn
        track[t, PREDICTED] = predicted
        track[t, VARIANCE] = variance
        track[t, LEVEL] = with_level
        track[t, SLOPE] = with_slope
        track[t, NOISE] = with_noise
        track[t, DECAY] = decay
        track[t, LOADING] = loading
        if math.isnan(error):
            continue
        level += with_level * error / variance
        slope += with_slope * error / variance
        noise += with_noise * error / variance
        ll -= with_level * with_level / variance
        ls -= with_level * with_slope / variance
        ln -= with_level * with_noise / variance
        ss -= with_slope * with_slope / variance
        sn -= with_slope * with_noise / variance
        nn -= with_noise * with_noise / variance
    return deviance


@compiled
def whitened(steps: Array, track: Array, columns: Array) -> Array:
    """The standardised errors that the filter of `track` makes on each column."""
    found = np.zeros_like(columns)
    level = columns[0].copy()
    slope = np.zeros_like(level)
    noise = np.zeros_like(level)
    for t in range(len(columns)):
        variance = track[t, VARIANCE]
        weight = 1 / math.sqrt(variance * track[t, SCALE]) if t >= UNSCORED else 0.0
        to_level = track[t, LEVEL] / variance
        to_slope = track[t, SLOPE] / variance
        to_noise = track[t, NOISE] / variance
        step = steps[t]
        decay = track[t, DECAY]
        loading = track[t, LOADING]
        for k in range(len(level)):
            moved = level[k] + step * slope[k]
            error = columns[t, k] - moved - loading * decay * noise[k]
            level[k] = moved + to_level * error
            slope[k] += to_slope * error
            noise[k] = decay * noise[k] + to_noise * error
            found[t, k] = weight * error
    return found


@allocation_free
def smooth(steps: Array, y: Array, track: Array, found: Array) -> None:
    """The trend and the AR(1) noise at each point, given all of y (Bryson and Frazier)."""
    level = slope = noise = 0.0
    for t in range(len(y) - 1, -1, -1):
        pull = track[t, LEVEL] * level + track[t, SLOPE] * slope + track[t, NOISE] * noise
        found[t] = track[t, PREDICTED] + pull
        if not math.isnan(y[t]):
            change = (y[t] - found[t]) / track[t, VARIANCE]
            found[t] += (track[t, LEVEL] + track[t, LOADING] * track[t, NOISE]) * change
            level += change
            noise += track[t, LOADING] * change
        slope += steps[t] * level
        noise *= track[t, DECAY]
