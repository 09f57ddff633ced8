"""The spectrum of a blurred image, split into the scene and the noise by Whittle's likelihood.

    power = scene · |blur|² + noise

The logarithm of each part is linear in a few coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from suretune.operators.circulant import symbol
from suretune.util.arrays import Array, Shape
from suretune.util.threads import serial_blas

# About so many frequencies are used, the coarse ones first.
MOST_FREQUENCIES = 8000


class Part(NamedTuple):
    """The logarithm of a spectrum is `design` @ coefficients."""

    design: Array
    low: Array  # bounds on the coefficients
    high: Array
    precisions: Array  # of a Gaussian prior about zero on each


class Split(NamedTuple):
    deviance: float  # per value
    scene: Array  # coefficients
    noise: Array


def radii_of(shape: Shape) -> Array:
    """Radians per pixel, at the frequencies of `rfftn`."""
    cycles = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    return np.asarray(2 * np.pi * np.sqrt(sum(axis**2 for axis in np.ix_(*cycles))))


def emphasis(radii: Array) -> Array:
    """Weights under which the rings of a plane count about alike. Most frequencies are fine ones,
    where JPEG, and the error of a fitted kernel, hide a blur."""
    return 1 / (0.3 + radii)


def brightness_of(y: Array, longest: int) -> Array:
    """The middle of `y` as one channel, in which independent noise keeps its variance.

    A blur's error, and most of a camera's noise, are alike in all channels. Gaps are filled from
    their nearest neighbours.
    """
    middle = y[:, *(slice(max(n - longest, 0) // 2, (n + longest) // 2) for n in y.shape[1:])]
    total = middle.sum(0, dtype=np.float64) / math.sqrt(len(y))
    gaps = np.isnan(total)
    if gaps.all() or not gaps.any():
        return np.nan_to_num(total)
    nearest = scipy.ndimage.distance_transform_edt(
        gaps, return_distances=False, return_indices=True
    )
    return total[tuple(nearest)]


class Periodogram:
    """Of one channel with no gaps. `power` is scaled so that white noise has its variance.

    With `favours_coarse`, a frequency counts by its `emphasis`.
    """

    def __init__(self, plane: Array, favours_coarse: bool = False) -> None:
        self.shape = plane.shape
        tapers = (scipy.signal.windows.tukey(length + 2, 0.5)[1:-1] for length in plane.shape)
        taper = np.asarray(math.prod(np.ix_(*tapers)))
        taper /= math.sqrt(np.sum(taper**2))
        transform = scipy.fft.rfftn((plane - np.average(plane, weights=taper)) * taper)
        self._taper_lags = scipy.fft.irfftn(np.abs(scipy.fft.rfftn(taper)) ** 2, self.shape)

        # Fine frequencies are many and alike, so a random share of them stands for the rest.
        radii = radii_of(self.shape)
        chances = np.minimum(3 * MOST_FREQUENCIES / radii.size / (0.3 + radii) ** 1.2, 1)
        drawn = np.random.default_rng(0).random(radii.shape) < chances
        self.used = drawn & (radii > 5 * np.pi / max(self.shape))
        self.radii = radii[self.used]
        weights = (emphasis(self.radii) if favours_coarse else 1) / chances[self.used]
        self.weights = weights / weights.sum()
        self.count = plane.size
        power = np.abs(transform[self.used]) ** 2
        self.power = power + 1e-12 * (power.max() or 1)

    def gains(self, psf: Array) -> Array:
        """|blur|² at every frequency. The taper smears its zeros, as it does the spectrum."""
        lags = scipy.fft.irfftn(np.abs(symbol(psf / psf.sum(), self.shape)) ** 2, self.shape)
        return np.maximum(scipy.fft.rfftn(lags * self._taper_lags).real, 0) + 1e-12

    def directions(self) -> Array:
        """Harmonics of the angle at every frequency, on a last axis. A scene has a grain."""
        if len(self.shape) != 2:
            return np.zeros((*self.used.shape, 0))
        angles = np.arctan2(np.fft.fftfreq(self.shape[0])[:, None], np.fft.rfftfreq(self.shape[1]))
        return np.stack([wave(n * angles) for n in (2, 4) for wave in (np.cos, np.sin)], -1)

    def split(self, gains: Array, scene: Part, noise: Part) -> Split:
        """The likeliest coefficients. The first of each part is its level."""
        count = scene.design.shape[1]
        low, high, precisions = map(np.concatenate, zip(scene[1:], noise[1:], strict=True))
        precisions = precisions / self.count

        def parts(values: Array) -> tuple[Array, Array]:
            signal = gains * np.exp(np.minimum(scene.design @ values[:count], 200))
            return signal, np.exp(np.clip(noise.design @ values[count:], -200, 200))

        def cost(values: Array) -> float:
            mean = sum(parts(values))
            return float(self.weights @ (np.log(mean) + self.power / mean) + precisions @ values**2)

        values = np.zeros(len(low))
        values[1:count] = np.clip(2.0 * (np.arange(count - 1) == 0), low[1:count], high[1:count])
        coarse = self.radii <= np.quantile(self.radii, 0.1)
        values[0] = np.log(np.median((self.power / parts(values)[0])[coarse]))
        values[count] = np.log(np.median(self.power[self.radii >= np.median(self.radii)]))
        least = cost(values)
        with serial_blas:
            for _ in range(60):  # Fisher's scoring, with the bounds that bind held
                signal, floor = parts(values)
                mean = signal + floor
                shares = (signal / mean)[:, np.newaxis]
                slopes = np.c_[scene.design * shares, noise.design * (1 - shares)]
                pull = slopes.T @ (self.weights * (self.power / mean - 1)) - 2 * precisions * values
                free = ~((values <= low) & (pull < 0) | (values >= high) & (pull > 0))
                information = (slopes.T * self.weights) @ slopes + np.diag(2 * precisions + 1e-6)
                step = np.zeros(len(values))
                step[free] = np.linalg.solve(information[np.ix_(free, free)], pull[free])
                step /= max(np.abs(step).max() / 2, 1)
                for length in (1, 1 / 3, 1 / 9, 1 / 27):
                    trial = np.clip(values + length * step, low, high)
                    reached = cost(trial)
                    if reached < least - 1e-6:
                        break
                else:
                    break
                least = reached
                values = trial
        return Split(least, values[:count], values[count:])
