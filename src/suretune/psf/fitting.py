"""The blur that an image's spectrum shows."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.noise.periodogram import emphasis
from suretune.psf.models import AnyBlur, Disc, Gaussian, Model, Motion
from suretune.psf.shape import transfer
from suretune.risk.criteria import sure
from suretune.util.arrays import Array

# A scene's power falls with about this much more of an exponent than Whittle's likelihood finds,
# and with at most this one. Fitted on half of Set12, for an unbiased Gaussian width.
STEEPER, STEEPEST = 0.7, 3.0
# A finer model must lower the risk by so many σ², times the root of the count of values.
CLEAR = 0.1
# The width that the spectrum shows is good to about this fraction.
WIDTH_ERROR = 0.06
MOST_FREQUENCIES = 12_000
# Undoing a blur raises the contrast of no extended scene more than this.
MOST_AMPLIFIED = 2.0


class Spectrum:
    """Of `y`, channels first, whose white noise has this `sigma`.

    A blur is scored by the least SURE of Wiener's filter for it, under a power law.

    References
    ----------
    Xue and Blu, IEEE Trans. Image Processing 24 (2015), 595–607.
    """

    def __init__(self, y: Array, sigma: float) -> None:
        self.sigma = sigma
        self.grid = grid = y.shape[1:]
        ramps = (np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / n for n in grid)
        taper = math.prod(np.ix_(*(np.sin(np.pi / 2 * np.minimum(4 * r, 1)) ** 2 for r in ramps)))
        power: Any = 0
        for channel in y:
            centred = np.nan_to_num(channel - np.nanmean(channel), posinf=0, neginf=0) / sigma
            power += np.abs(scipy.fft.rfftn(centred * taper)) ** 2 / np.sum(taper**2) / len(y)
        # Neighbouring frequencies are pooled, where there are many.
        step = max(round((power.size / MOST_FREQUENCIES) ** (1 / len(grid))), 1)
        cycles = [*map(np.fft.fftfreq, grid[:-1]), np.fft.rfftfreq(grid[-1])]
        pooled = scipy.ndimage.uniform_filter(
            power, step | 1, mode=[*["wrap"] * (len(grid) - 1), "mirror"]
        )
        self.frequencies = [2 * np.pi * axis[::step] for axis in cycles]
        radii = np.sqrt(sum(axis**2 for axis in np.ix_(*self.frequencies)))
        self._used = radii > 4 * np.pi * step / max(grid)
        self.power = pooled[*[np.s_[::step]] * len(grid)][self._used]
        self.radii = radii[self._used]
        self.power /= max(self._floor(), 1)
        self.count = math.prod(grid)
        self.exponent = STEEPEST
        self.has_points = False
        self._design = np.array([np.ones(len(self.radii)), -np.log(self.radii)])
        self._coarse = self.radii <= np.quantile(self.radii, 0.03)
        self._rings = (20 * np.log(self.radii / self.radii.min())).astype(int)

    def _floor(self) -> float:
        """Flat parts understate noise that grows with the brightness, and the finest detail that
        which a camera has smoothed. Where the power has stopped falling, it is noise."""
        finest = np.mean(self.power[self.radii > np.quantile(self.radii, 0.8)])
        lower, upper = (
            np.mean(self.power[(self.radii > low) & (self.radii <= 2 * low)])
            for low in (np.pi / 4, np.pi / 2)
        )
        return float(max(finest, lower) if upper > lower else finest)

    def _gains(self, psf: Array, stretch: float, smear: float = 0) -> Array:
        frequencies = [axis * stretch for axis in self.frequencies]
        gains = np.abs(transfer(psf / psf.sum(), frequencies)) ** 2
        if smear:
            gains += smear * (scipy.ndimage.uniform_filter(gains, 3, mode="nearest") - gains)
        return np.maximum(gains[self._used], 1e-20).astype(np.float64)

    def misfit(self, psf: Array, stretch: float = 1) -> float:
        """Minus Whittle's log-likelihood, at the best power law. It sees a blur's zeros, which the
        taper smears a little, and overstates a smooth blur's width."""
        gains = self._gains(psf, stretch, 0.5)
        coarse = self._coarse
        level = np.median(self.power[coarse] / gains[coarse] * self.radii[coarse] ** 2)
        law = np.array([math.log(level + 1e-9), 2.0])
        design = self._design
        for _ in range(12):  # Fisher's scoring
            signal = gains * np.exp(law @ design)
            slopes = design * (signal / (signal + 1))
            pull = slopes @ (self.power / (signal + 1) - 1)
            step = np.linalg.solve(slopes @ slopes.T + 1e-3 * np.eye(2), pull)
            law += step / max(np.abs(step).max(), 1)
            if np.abs(step).max() < 0.01:
                break
        mean = gains * np.exp(law @ design) + 1
        return self.count / 2 * float(np.mean(np.log(mean) + self.power / mean))

    def risk(self, psf: Array, stretch: float = 1) -> float:
        """In σ², for the PSF made so many times wider."""
        ratios = self._gains(psf, stretch) / self.radii**self.exponent

        def wiener_risk(log_level: float) -> float:
            lost = 1 / (1 + math.exp(log_level) * ratios)
            return float(sure(np.mean(lost * lost * self.power), 1 - np.mean(lost), 1, 1))

        options = {"bounds": (-12, 25), "options": {"xatol": 0.03}}
        return self.count * float(scipy.optimize.minimize_scalar(wiener_risk, **options).fun)

    def amplification(self, psf: Array) -> float:
        """The scene's contrast over the data's, at the frequencies where they stand above noise."""
        power, gains, counts = (
            np.bincount(self._rings, v) for v in (self.power, self._gains(psf, 1), None)
        )
        shown = power > 3 * counts
        signal = (power - counts)[shown]
        return math.sqrt(signal @ (counts[shown] / gains[shown]) / (signal.sum() or 1))

    @property
    def share(self) -> float:
        """Of the frequencies, by their emphasis, in the rings where the scene shows."""
        counts = np.bincount(self._rings)
        is_shown = np.bincount(self._rings, self.power - 2) > 3 * np.sqrt(counts)
        return float(np.average(is_shown[self._rings], weights=emphasis(self.radii)))

    def is_clear(self, gain: float) -> bool:
        return gain > CLEAR * math.sqrt(self.count)

    def learn_exponent(self, has_points: bool, least: float = 0) -> None:
        """Stars and fine texture have a flatter spectrum than a photograph, and would pass for
        a narrower blur. Without points it is at least `least`, which errs toward the narrow."""
        self.has_points = has_points
        rings = self._rings
        counts = np.bincount(rings)
        power, radii = (
            np.bincount(rings, v)[counts > 0] / counts[counts > 0] for v in (self.power, self.radii)
        )

        def cost(v: Array) -> float:
            mean = np.exp((v[0] - v[1] * np.log(radii) - (radii * v[2]) ** 2).clip(max=60)) + 1
            return float(np.sqrt(counts[counts > 0]) @ (np.log(mean) + power / mean))

        start = [math.log(power[0] * radii[0] ** 2 + 1e-9), 2, 1]
        found = scipy.optimize.minimize(cost, start, method="Nelder-Mead").x
        self.exponent = float(np.clip(found[1] + STEEPER * min(found[1], 1), 0, STEEPEST))
        if self.exponent < 1 and not has_points and found[2] ** 2 > 9:  # a soft scene, more likely
            self.exponent = STEEPEST
        self.exponent = max(self.exponent, least * (not has_points))


def best_stretch(spectrum: Spectrum, psf: Array, low: float, high: float) -> float:
    trials = np.geomspace(low, high, 9)
    return _refined(lambda v: spectrum.risk(psf, v[0]), [trials])[0]


def fit_model(
    model: Model, spectrum: Spectrum, trials: dict[str, Array] | None = None, by_zeros: bool = True
) -> Model:
    """With its unset parameters read from the spectrum, near `trials` if those are given."""
    names = model.unset
    ndim = len(spectrum.grid)
    if max(spectrum.grid) < 16:
        raise InputError(f"y is too small to show its blur; give the {' and '.join(names)}")

    # The risk of a short signal is too noisy, and that of an image does not see a blur's zeros.
    by_likelihood = ndim == 1 or (by_zeros and isinstance(model, Disc | Motion))

    def having(values: list[float]) -> Model:
        return replace(model, **dict(zip(names, values, strict=True)))

    def risk(trial: Model) -> float:
        psf = trial.array(ndim)
        score = spectrum.misfit if by_likelihood else spectrum.risk
        return score(psf.reshape((1,) * (ndim - psf.ndim) + psf.shape))

    trials = trials or model.trials(min(max(spectrum.grid) / 3, 48))
    best = having(_refined(lambda values: risk(having(values)), [trials[name] for name in names]))
    if not isinstance(best, Gaussian):
        return best
    best = Gaussian(best.width)
    if ndim == 1:
        best = narrowed(best, 1 - WIDTH_ERROR)
    # A scene that is soft in itself passes for a wide blur, whose inverse would be ruinous.
    widths = np.asarray(best.width) * np.geomspace(1, 0.2, 20)
    fair = (w for w in widths if spectrum.amplification(Gaussian(w).array(ndim)) <= MOST_AMPLIFIED)
    width = widths[0] if spectrum.has_points else next(fair, widths[-1])
    if width < widths[0]:
        return Gaussian(float(f"{width:.3g}"))
    if ndim == 1 or (isinstance(model, AnyBlur) and ndim == 2):  # which has other uneven shapes
        return best

    def unequal(pair: list[float]) -> Gaussian:  # the first axis is a stack's depth
        return Gaussian((pair[0], *[pair[1]] * (ndim - 1)))

    near = np.array([0.4, 0.7, 1, 1.5, 2.5]) * best.width
    other = unequal(_refined(lambda pair: risk(unequal(pair)), [near, near]))
    # A scene's own grain has a direction too.
    widths = np.array(other.width)
    is_plain = ndim > 2 or widths.max() > 1.3 * widths.min()
    return other if is_plain and spectrum.is_clear(risk(best) - risk(other)) else best


def narrowed(model: Gaussian, factor: float) -> Gaussian:
    widths = [float(f"{factor * width:.3g}") for width in np.atleast_1d(np.asarray(model.width))]
    return Gaussian(tuple(widths) if np.ndim(np.asarray(model.width)) else widths[0])


def _refined(risk: Callable[[list[float]], float], trials: list[Array]) -> list[float]:
    """The best point of a grid, and then the best near that."""
    start = min(
        itertools.product(*(range(len(t)) for t in trials)), key=lambda at: risk(_at(at, trials))
    )
    inwards = [0.5 if place < len(t) - 1 else -0.5 for place, t in zip(start, trials, strict=True)]
    found = scipy.optimize.minimize(
        lambda at: risk(_at(at, trials)),
        start,
        method="Nelder-Mead",
        options={
            "xatol": 0.03,
            "fatol": np.inf,
            "initial_simplex": np.vstack([start, start + np.diag(inwards)]),
        },
    )
    return [float(f"{value:.3g}") for value in _at(found.x, trials)]


def _at(places: Any, trials: list[Array]) -> list[float]:
    return [float(np.interp(p, range(len(t)), t)) for p, t in zip(places, trials, strict=True)]
