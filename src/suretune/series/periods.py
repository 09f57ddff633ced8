"""The periods that a series may have. Its score decides which of them it does."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from suretune.util.arrays import Array, median

# A season must repeat so often, or if it is the calendar's, so often.
FEWEST_CYCLES = 6
FEWEST_OF_CALENDAR = 2.9
# A peak must pass the spectrum around it by the logarithm of the length and by this; one of the
# calendar, by this alone.
MARGIN = 3.0
CALENDAR = (1 / 24, 1.0, 7.0, 365.25)  # in days
# Peaks within this share of a known frequency are its drift.
DRIFT = 0.1
# Numbers are a time if this share of their steps are whole multiples of the usual one.
ON_GRID = 0.8


def grid_step(x: Array) -> float:
    """The usual step, whatever the gaps."""
    steps = np.diff(x)
    steps = steps[steps > 0]
    short = float(np.quantile(steps, 0.25, method="lower"))
    usual = steps[(steps > 0.75 * short) & (steps < 1.35 * short)]
    return float(usual.mean()) if len(usual) > len(steps) / 4 else median(steps)


def is_a_grid(x: Array) -> bool:
    """As times are, and the x of scattered points are not."""
    multiples = np.diff(x) / grid_step(x)
    is_whole = np.abs(multiples - multiples.round().clip(1)) < 0.12
    return bool(is_whole.mean() > ON_GRID)


class Periodogram:
    """Of a series on its grid. `heights` are its powers over their running median."""

    def __init__(self, x: Array, y: Array) -> None:
        self.step = grid_step(x)
        self.count = count = min(round((x[-1] - x[0]) / self.step) + 1, 8 * len(x))
        self.span = count * self.step
        # Differences whiten the trend, which would leak everywhere.
        changes = np.diff(np.interp(x[0] + self.step * np.arange(count), x, y))
        self.tapered = (changes - changes.mean()) * scipy.signal.windows.tukey(count - 1, 0.3)
        power = np.abs(scipy.fft.rfft(self.tapered, 4 * count)) ** 2
        self.cycles = np.arange(len(power)) / 4
        self.heights = np.zeros(len(power))
        if count >= 12 and power.max() > 0:
            # A median of few values may be low by chance, so white noise's, of many, is a floor.
            gains = np.sin(np.pi * np.maximum(self.cycles, 1) / count) ** 2
            around = np.maximum(self._level(power, 8), gains * self._level(power / gains, 30))
            self.heights = power / (around + 1e-12 * power.max())

    def _level(self, power: Array, least_reach: int) -> Array:
        edges = np.unique(np.geomspace(2, self.count // 2, 40).astype(int))
        pairs = zip(edges, np.clip(edges // 2, least_reach, 60), strict=True)
        medians = [median(power[::4][max(e - r, 2) : e + r + 1]) for e, r in pairs]
        return np.interp(self.cycles, edges, medians) / math.log(2)

    def height_at(self, cycles: float) -> float:
        return float(self.heights[np.abs(self.cycles - cycles) < 0.5].max(initial=0))

    def shows(self, period: float) -> bool:
        """Whether this period, which the calendar suggests, is worth a score."""
        if period < 1.9 * self.step or self.span < FEWEST_OF_CALENDAR * period:
            return False
        cycles = self.span / period
        return any(self.height_at(k * cycles) > MARGIN + 2 * math.log(k) for k in range(1, 25))

    def highest(self, known: Sequence[float]) -> list[float]:
        """The period of the highest peak that is no harmonic of those `known`; and longer ones of
        which it may be a harmonic itself."""
        is_open = self.cycles >= FEWEST_CYCLES
        for period in known:
            own = self.span / period
            is_open &= np.abs(self.cycles - own * np.round(self.cycles / own)) > max(2, DRIFT * own)
        heights = self.heights * is_open
        best = int(heights.argmax())
        if heights[best] < math.log(self.count) + MARGIN:
            return []
        cycles = self._refined(self.cycles[best])
        doubt = 0.05 + 1.5 / math.sqrt(heights[best])
        found = []
        for harmonic in range(1, 8):
            if cycles / harmonic < FEWEST_CYCLES - 0.5:
                break
            if harmonic > 1 and self.height_at(cycles / harmonic) < 2 * MARGIN:
                continue
            period = harmonic * self.span / cycles
            whole = float(f"{round(period / self.step) * self.step:.9g}")
            is_whole = abs(harmonic * self.span / whole - cycles) < doubt
            found.append(whole if is_whole else period)
        return found

    def _refined(self, cycles: float) -> float:
        places = np.arange(self.count - 1) / self.count

        def weakness(cycle: float) -> float:
            return -abs(self.tapered @ np.exp(-2j * np.pi * cycle * places))

        return float(
            scipy.optimize.minimize_scalar(weakness, bounds=(cycles - 0.3, cycles + 0.3)).x
        )


def proposed_periods(x: Array, y: Array, is_time: bool, known: Sequence[float]) -> list[float]:
    """Those that may join the `known`, whose season y is without."""
    seen = Periodogram(x, y)
    usual = list(CALENDAR) if is_time else [7 * period for period in known[:1]]
    found = [period for period in usual if period not in known and seen.shows(period)]
    for period in seen.highest([*known, *found]):
        is_usual = any(abs(seen.span / period - seen.span / other) < 0.6 for other in usual)
        if not is_usual:
            found.append(period)
    return found
