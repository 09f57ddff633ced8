"""Seasons: finding their periods, and their shapes as sums of harmonics."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from suretune.series.correlation import typical_step
from suretune.util.arrays import Array

# A season must repeat so often, or if it is the calendar's, so often.
FEWEST_CYCLES, FEWEST_OF_CALENDAR = 6, 2.9
# Its peak must pass the spectrum around it by the logarithm of the length, and by this.
MARGIN = 9.0
MOST_HARMONICS, MOST_POINTS = 12, 2**15
CALENDAR = (1 / 24, 1.0, 7.0, 365.25)  # in days


class Season(NamedTuple):
    """The real part of Σ amplitude·exp(2πi·frequency·x)."""

    periods: tuple[float, ...]
    frequencies: Array
    amplitudes: Array
    dof: float = 0.0

    def at(self, x: Array) -> Array:
        total = np.zeros(np.shape(x))
        for frequency, amplitude in zip(self.frequencies, self.amplitudes, strict=True):
            if amplitude:
                total += abs(amplitude) * np.cos(2 * np.pi * frequency * x + np.angle(amplitude))
        return total


def period_of(x: Array, y: Array, is_time: bool, known: Sequence[float] = ()) -> float | None:
    """From the highest peak of the periodogram, over its running median."""
    step = typical_step(x)
    grid = x[0] + step * np.arange(min(round((x[-1] - x[0]) / step) + 1, MOST_POINTS, 4 * len(x)))
    count, span = len(grid), len(grid) * step
    # Differences whiten the trend, which would leak everywhere.
    changes = np.diff(np.interp(grid, x, y))
    tapered = (changes - changes.mean()) * scipy.signal.windows.tukey(count - 1, 0.3)
    power = np.abs(scipy.fft.rfft(tapered, 4 * count)) ** 2
    cycles = np.arange(len(power)) / 4
    if count < 24 or not power.max() > 0:
        return None
    edges = np.unique(np.geomspace(2, count // 2, 40).astype(int))

    def level(spectrum: Array, least_reach: int) -> Array:
        pairs = zip(edges, np.clip(edges // 2, least_reach, 60), strict=True)
        medians = [np.median(spectrum[::4][max(e - r, 2) : e + r + 1]) for e, r in pairs]
        return np.interp(cycles, edges, medians) / math.log(2)

    # A median of few values may be low by chance, so white noise's, of many, is a floor.
    gains = np.sin(np.pi * np.maximum(cycles, 1) / count) ** 2
    around = np.maximum(level(power, 8), gains * level(power / gains, 30))
    heights = power / (around + 1e-12 * power.max())

    def calendar(period: float) -> float | None:
        near = (p for p in CALENDAR if is_time and abs(span / p - span / period) < 0.6)
        return next(near, None)

    is_open = cycles >= FEWEST_CYCLES
    for period in CALENDAR if is_time else ():
        is_open |= (np.abs(cycles - span / period) < 0.5) & (span / period >= FEWEST_OF_CALENDAR)
    for period in known:
        is_open &= (
            np.abs(cycles * period / span - np.round(cycles * period / span)) * span / period > 2
        )
    is_high = is_open & (
        heights > math.log(count) + MARGIN * (1 + len(known) / 2) + 40 / np.clip(cycles, 8, 60)
    )
    if not is_high.any():
        return None
    best = int(np.argmax(is_high * heights))
    for fraction in 7, 6, 5, 4, 3, 2:  # the peak may be a harmonic
        place = round(best / fraction)
        if is_open[place] and heights[place - 1 : place + 2].max() > 11 and best / fraction > 8:
            break
    else:
        fraction = 1

    def weakness(cycle: float) -> float:
        return -abs(tapered @ np.exp(-2j * np.pi * cycle / count * np.arange(count - 1)))

    found = scipy.optimize.minimize_scalar(weakness, bounds=(best / 4 - 0.3, best / 4 + 0.3)).x
    period = float(fraction * span / found)
    whole = float(f"{round(period / step) * step:.9g}")
    doubt = 0.03 + 1.2 / math.sqrt(heights[best])
    return calendar(period) or (
        whole if abs(span / whole - span / period) * fraction < doubt else period
    )


def season_of(
    x: Array, y: Array, deviations: Array, periods: Sequence[float], rho: float
) -> Season:
    """Of `y`, which has no trend. Each harmonic is shrunk by how far it stands above the noise."""
    step = typical_step(x)
    counts = (min(int(period / step / 2 + 0.1), MOST_HARMONICS) for period in periods)
    frequencies = np.concatenate(
        [np.arange(1, n + 1) / p for p, n in zip(periods, counts, strict=True)]
    )
    size = 2 * len(frequencies) + 1
    gram, pull = np.zeros((size, size)), np.zeros(size)
    for start in range(0, len(x), MOST_POINTS):
        part = slice(start, start + MOST_POINTS)
        angles = (2 * np.pi * (np.outer(frequencies, x[part]) % 1)).astype(np.float32)
        rows = (
            np.vstack([np.cos(angles), np.sin(angles), np.ones(angles.shape[1])]) / deviations[part]
        )
        gram += rows @ rows.T
        pull += rows @ (y[part] / deviations[part])
    found = np.linalg.solve(gram + 1e-4 * gram[-1, -1] * np.eye(size), pull)
    explained = (found * (gram @ found))[:-1].reshape(2, -1).sum(0)
    colour = (1 - rho * rho) / (1 - 2 * rho * np.cos(2 * np.pi * frequencies * step) + rho * rho)
    kept = np.maximum(1 - 4 * colour / np.maximum(explained, 1e-300), 0)
    cosines, sines = found[:-1].reshape(2, -1)
    return Season(
        tuple(periods),
        frequencies,
        kept * (cosines - 1j * sines),
        2 * float(np.count_nonzero(kept)),
    )
